// Takes Google Benchmark's options (--benchmark_filter, --benchmark_out, ...) and --threads=N.
#include <cstring>

#include "backend/device.hpp"
#include "cli/console.hpp"
#include "comparison.hpp"

int main(int count, char** words) try {
  using namespace isoflow;  // NOLINT(google-build-using-namespace)
  benchmark::Initialize(&count, words);
  int threads = 1;
  if (count > 1 && std::strncmp(words[count - 1], "--threads=", 10) == 0)
    threads = std::stoi(words[--count] + 10);
  if (benchmark::ReportUnrecognizedArguments(count, words)) return 2;
  host::Backend& backend = host::linked_backend();
  const host::BuildFacts facts = backend.facts();
  if (facts.is_for_gpu()) host::choose_device(DeviceKind::gpu, 0, {});

  // On this thread, since some benchmarks call Kokkos themselves.
  backend.start(threads, 0);
  benchmark::AddCustomContext(
      "isoflow", facts.back_end + ", vectors: " + facts.vectors +
                     ", threads: " + std::to_string(backend.device_facts().concurrency));
  bench::add_kernel_targets();
  bench::add_curves();
  bench::add_program_targets();
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
  backend.stop();
  return 0;
} catch (...) {
  return isoflow::host::report_current_exception();
}
