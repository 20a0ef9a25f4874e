// Built by scripts/fuzz, once for each value of ISOFLOW_FUZZ_TARGET.
#include "targets.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  isoflow::fuzz::run(isoflow::fuzz::ISOFLOW_FUZZ_TARGET, {data, size});
  return 0;
}
