// The compiler and flags that built isoflow, as CMake recorded them beside the program.
#pragma once

#include "support/text.hpp"

namespace isoflow::host {

struct Toolchain {
  Names compile;         // the command, before the source's name
  Names link;            // what follows it
  std::string identity;  // all that a compiled kernel depends on besides its own source
};

Toolchain load_toolchain();

}  // namespace isoflow::host
