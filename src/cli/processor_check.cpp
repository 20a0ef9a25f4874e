// Runs before any other code of the program, and is compiled for the baseline processor, so that a
// missing instruction set gives a message and not an illegal instruction.
#if defined(__x86_64__)

#include <unistd.h>

#include <cstdio>
#include <cstring>

extern "C" const char isoflow_required_instructions[];

namespace {

void require(const char* padded_name, bool supported) {
  if (supported || std::strstr(isoflow_required_instructions, padded_name) == nullptr) return;
  std::fprintf(
      stderr,
      "isoflow: error: this build needs the%sinstructions, which this processor lacks; build "
      "it here, or for an older one with ISOFLOW_ARCH (such as x86-64-v3)\n",
      padded_name);
  _exit(1);
}

__attribute__((constructor(101))) void check_processor() {
  __builtin_cpu_init();
  require(" avx ", __builtin_cpu_supports("avx"));
  require(" avx2 ", __builtin_cpu_supports("avx2"));
  require(" fma ", __builtin_cpu_supports("fma"));
  require(" avx512f ", __builtin_cpu_supports("avx512f"));
  require(" avx512dq ", __builtin_cpu_supports("avx512dq"));
  require(" avx512vl ", __builtin_cpu_supports("avx512vl"));
}

}  // namespace

#endif
