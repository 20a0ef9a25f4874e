// Compiled for the baseline processor. It uses no template, of which the linker might keep the
// kernels' copy.
#include <sys/auxv.h>

#include "processor/instructions.hpp"

#define ISOFLOW_REQUIRE(macro, name, is_present)                                                 \
  if (**value++ == '1' && !(is_present))                                                         \
    return "this build needs the " name                                                          \
           " instructions, which this processor lacks; build it here with ISOFLOW_ARCH=native, " \
           "or "                                                                                 \
           "set that to the oldest processor that it must run on, as for -march";

const char* isoflow_processor_obstacle() {
#if defined(__x86_64__)
  __builtin_cpu_init();
#endif
  [[maybe_unused]] const char* const* value = isoflow_instruction_macros;
  ISOFLOW_INSTRUCTION_SETS(ISOFLOW_REQUIRE)
  return nullptr;
}
