#pragma once

#include <isoflow/kernels/base/cancellation.hpp>

#include "support/files.hpp"
#include "support/text.hpp"

namespace isoflow::host {

struct ProcessOutcome {
  bool succeeded;
  int fatal_signal;   // or 0
  double peak_bytes;  // of resident memory
};

// Runs a command in `folder`, with both its outputs going to `log`. No shell reads its words. It
// and all that it starts end when this process does, by whatever means. Throws if it cannot be
// started, or is cancelled.
ProcessOutcome run_process(const Names& command, const fs::path& folder, const fs::path& log,
                           const Cancellation* cancellation = nullptr);

// What a quick command prints; empty if it cannot be started or fails.
std::string output_of(const Names& command);

}  // namespace isoflow::host
