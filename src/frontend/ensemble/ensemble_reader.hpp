#pragma once

#include "ensemble/ensemble.hpp"
#include "frontend/system/system_reader.hpp"

namespace isoflow::host {

// Relative paths start at `folder`.
Ensemble read_ensemble(const Setting& setting, const Setting& time, const Problem& system,
                       const fs::path& folder, GivenValues given,
                       const std::optional<Setting>& events = {});

}  // namespace isoflow::host
