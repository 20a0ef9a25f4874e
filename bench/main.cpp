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
  const host::BuildFacts facts = host::build_facts();
  if (facts.gpu && !host::gpu_obstacle(0).empty()) throw std::runtime_error(host::gpu_obstacle(0));

  // On this thread, since some benchmarks call Kokkos themselves.
  const host::KokkosSession session(threads, 0);
  benchmark::AddCustomContext(
      "isoflow", facts.back_end + ", vectors: " + facts.vectors +
                     ", threads: " + std::to_string(host::facts_of(Device()).concurrency));
  bench::add_kernel_targets();
  bench::add_curves();
  bench::add_program_targets();
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
  return 0;
} catch (...) {
  return isoflow::host::report_current_exception();
}
