#pragma once

#include "support/files.hpp"
#include "support/text.hpp"

namespace isoflow::host {

struct ProcessOutcome {
  bool succeeded;
  double peak_bytes;  // of resident memory
};

// Runs a command in `folder`, with no shell, and with both its outputs going to `log`. Throws if it
// cannot be started.
ProcessOutcome run_process(const Names& command, const fs::path& folder, const fs::path& log);

}  // namespace isoflow::host
