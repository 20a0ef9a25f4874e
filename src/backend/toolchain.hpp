// The compiler and flags that built isoflow, as CMake recorded them in the installation.
#pragma once

#include "support/files.hpp"
#include "support/text.hpp"

namespace isoflow::host {

struct Toolchain {
  Names compile;         // the command, before the source's name
  Names link;            // what follows it
  std::string identity;  // all that a kernel must be made for: the flags, headers and processor
  std::string compiler_identity;
  std::string obstacle;  // why there is no compiler here, and what to do; empty if there is one
};

Toolchain load_toolchain(const fs::path& prefix);

}  // namespace isoflow::host
