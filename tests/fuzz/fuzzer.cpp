// Built by scripts/fuzz. ISOFLOW_FUZZ_TARGET names the reader.
#include "targets.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  static const char* const name = std::getenv("ISOFLOW_FUZZ_TARGET");
  isoflow::fuzz::run(isoflow::fuzz::targets.at(name == nullptr ? "" : name), {data, size});
  return 0;
}
