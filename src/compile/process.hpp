#pragma once

#include "support/files.hpp"
#include "support/text.hpp"

namespace isoflow::host {

// Runs a command in `folder`, with no shell, and with both its outputs going to `log`. Returns
// whether it succeeded; throws if it cannot be started.
bool run_process(const Names& command, const fs::path& folder, const fs::path& log);

}  // namespace isoflow::host
