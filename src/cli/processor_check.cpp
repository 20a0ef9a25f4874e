// Runs before any other code of the program.
#include <unistd.h>

#include <cstdio>

#include "processor/instructions.hpp"

namespace {

__attribute__((constructor(101))) void check_processor() {
  if (const char* obstacle = isoflow_processor_obstacle()) {
    std::fprintf(stderr, "isoflow: error: %s\n", obstacle);
    _exit(1);
  }
}

}  // namespace
