// The tolerance bounds a step's error, not the answer's. This measures the latter, on a sample.
#pragma once

#include <isoflow/context.hpp>

#include "solver/experiment.hpp"

namespace isoflow::host {

// For each method, the `verification` of its summary.
std::vector<Json> verify(const Experiment& experiment, const Context& context,
                         const fs::path& spill_folder);

}  // namespace isoflow::host
