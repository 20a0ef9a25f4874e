// How CMake said to compile a kernel, in the installation's lib/isoflow/kernel-command.txt.
#pragma once

#include <set>

#include "support/files.hpp"
#include "support/text.hpp"

namespace isoflow::host {

struct KernelCommand {
  explicit KernelCommand(const fs::path& installation);

  Names compile;               // before the source's name
  Names link;                  // what follows it
  Names includes;              // the -I options among the first
  std::set<fs::path> headers;  // isoflow's own
  std::string header_fingerprint;
};

}  // namespace isoflow::host
