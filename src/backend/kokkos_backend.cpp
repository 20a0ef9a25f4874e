// The Backend of the Kokkos that this file is compiled against.
#include <isoflow/detail/tasks.hpp>

#include "backend/backend.hpp"
#include "backend/kokkos_parts.hpp"

#ifdef KOKKOS_ENABLE_OPENMP
#include <omp.h>
#include <sched.h>
#endif

namespace isoflow::host {
namespace {

constexpr bool device_is_gpu = !detail::runs_on_host<Kokkos::DefaultExecutionSpace>;

#ifdef ISOFLOW_HAS_LANES
constexpr int doubles_per_vector = detail::simd::Pack<double, 1>::width;
const char* vector_name() {
#if defined(__AVX512F__)
  return "AVX-512";
#elif defined(__AVX2__)
  return "AVX2";
#elif defined(__AVX__)
  return "AVX";
#elif defined(__SSE2__)
  return "SSE2";
#elif defined(__aarch64__)
  return "NEON";
#else
  return "128 bits";
#endif
}
#else
constexpr int doubles_per_vector = 1;
const char* vector_name() { return "none"; }
#endif

class KokkosBackend : public Backend {
 public:
  BuildFacts facts() const override {
    BuildFacts facts{detail::kokkos_version(), Kokkos::DefaultExecutionSpace::name(), vector_name(),
                     doubles_per_vector};
#ifdef KOKKOS_ENABLE_CUDA
    facts.cuda = CUDART_VERSION / 1000;
#endif
    return facts;
  }

  const Solvers& solvers() const override { return kokkos_solvers(); }

  const GpuServices* gpu() const override {
#ifdef KOKKOS_ENABLE_CUDA
    return &cuda_services();
#else
    return nullptr;
#endif
  }

  bool is_running() const override { return Kokkos::is_initialized(); }

  void start(int threads, int gpu_ordinal) override {
    // Kokkos gets arguments of its own: version 3.4 would consume the program's --threads and
    // --device.
    std::vector<std::string> words = {"isoflow", "--kokkos-disable-warnings"};
    if (device_is_gpu) {
      words.push_back(detail::kokkos_device_flag + std::to_string(gpu_ordinal));
      threads = 1;  // the host only launches
    }
    if (threads > 0) words.push_back(detail::kokkos_threads_flag + std::to_string(threads));
    std::vector<char*> arguments;
    arguments.reserve(words.size() + 1);
    for (std::string& word : words) arguments.push_back(word.data());
    int count = static_cast<int>(arguments.size());
    arguments.push_back(nullptr);
    Kokkos::initialize(count, arguments.data());
    is_ours_ = true;
  }

  void stop() override { Kokkos::finalize(); }

  DeviceFacts device_facts() const override {
    const Kokkos::DefaultExecutionSpace exec;
    DeviceFacts facts{};
    facts.is_gpu = device_is_gpu;
    facts.concurrency = exec.concurrency();
    facts.chunk_bytes = std::max(64e6, 16e6 * facts.concurrency);
    // Several members for each lane, so that few lanes idle while the last ones finish.
    facts.saturating_members =
        std::int64_t{facts.concurrency} * (device_is_gpu ? 2 : 32 * doubles_per_vector);
#ifdef KOKKOS_ENABLE_CUDA
    facts.name = exec.cuda_device_prop().name;
    std::size_t available = 0;
    std::size_t total = 0;
    // Ranks may share a GPU, and kernels need room for their stacks and scratch.
    if (cudaMemGetInfo(&available, &total) != cudaSuccess) available = 1U << 30U;
    facts.chunk_bytes = std::min(static_cast<double>(available) / 4, 4e9);
#endif
    return facts;
  }

  void with_pool(int threads,
                 const std::function<void(const detail::WorkerPool&)>& work) const override {
    const Kokkos::DefaultHostExecutionSpace host;
    detail::WorkerPool pool = detail::pool_of(host);
    if (threads > 0) pool.size = std::min<std::int64_t>(pool.size, threads);
    if (is_ours_ && !device_is_gpu)
      unpin_threads_if_fewer(static_cast<int>(pool.size), host.concurrency());
    work(pool);
  }

 private:
  // Under OMP_PROC_BIND every process pins its threads to the same first cores. Where fewer threads
  // work than there are places, other processes probably want the rest, so this lets them move.
  static void unpin_threads_if_fewer([[maybe_unused]] int working, [[maybe_unused]] int all) {
#ifdef KOKKOS_ENABLE_OPENMP
    if (omp_get_proc_bind() == omp_proc_bind_false || working >= omp_get_num_places()) return;
#pragma omp parallel num_threads(all)
    unpin_this_thread();
#endif
  }

  bool is_ours_ = false;  // and not started by the application
};

}  // namespace

Backend& linked_backend() {
  static auto* const backend = new KokkosBackend();  // a static Device may outlive any static
  return *backend;
}

void unpin_this_thread() {
#ifdef KOKKOS_ENABLE_OPENMP
  if (omp_get_proc_bind() == omp_proc_bind_false) return;
  cpu_set_t allowed;
  CPU_ZERO(&allowed);
  for (int place = 0; place < omp_get_num_places(); ++place) {
    std::vector<int> cores(omp_get_place_num_procs(place));
    omp_get_place_proc_ids(place, cores.data());
    for (const int core : cores) CPU_SET(core, &allowed);
  }
  sched_setaffinity(0, sizeof allowed, &allowed);
#endif
}

}  // namespace isoflow::host
