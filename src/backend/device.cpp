#include "backend/device.hpp"

#include <isoflow/detail/tasks.hpp>

#ifdef KOKKOS_ENABLE_OPENMP
#include <omp.h>
#include <sched.h>
#endif

namespace isoflow::host {
namespace {

constexpr bool device_is_gpu = !detail::runs_on_host<Kokkos::DefaultExecutionSpace>;
bool is_kokkos_ours = false;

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

}  // namespace

BuildFacts build_facts() {
  return {detail::kokkos_version(), Kokkos::DefaultExecutionSpace::name(), vector_name(),
          doubles_per_vector, device_is_gpu};
}

std::string gpu_obstacle([[maybe_unused]] int gpu) {
#ifdef KOKKOS_ENABLE_CUDA
  int devices = 0;
  const cudaError_t outcome = cudaGetDeviceCount(&devices);
  if (outcome != cudaSuccess || devices == 0) {
    return std::string("CUDA finds no usable driver or GPU (") + cudaGetErrorString(outcome) +
           "); check nvidia-smi, CUDA_VISIBLE_DEVICES, and that the job asked for a GPU";
  }
  int major = 0;
  int minor = 0;
  cudaDeviceGetAttribute(&major, cudaDevAttrComputeCapabilityMajor, gpu % devices);
  cudaDeviceGetAttribute(&minor, cudaDevAttrComputeCapabilityMinor, gpu % devices);
  // Kokkos would abort.
  constexpr int architectures[] = {__CUDA_ARCH_LIST__};
  constexpr int built = architectures[0] / 10;
  if (built <= 10 * major + minor && (built / 10 == major || detail::kokkos_takes_later_cards))
    return "";
  const std::string card = std::to_string(10 * major + minor);
  return "this build is for sm_" + std::to_string(built) + ", and the GPU is sm_" + card +
         "; build again with ISOFLOW_GPU_ARCH=" + card + ", or with a Kokkos for that card";
#else
  return "this build has no GPU back end; run scripts/run where nvcc is on the PATH and the GPU is "
         "visible or named by ISOFLOW_GPU_ARCH (docs/gpu.md)";
#endif
}

KokkosSession::KokkosSession(int threads, [[maybe_unused]] int gpu) {
  // Kokkos gets arguments of its own: version 3.4 would consume the program's --threads and
  // --device.
  std::vector<std::string> words = {"isoflow", "--kokkos-disable-warnings"};
  if (threads > 0) words.push_back(detail::kokkos_threads_flag + std::to_string(threads));
#ifdef KOKKOS_ENABLE_CUDA
  int devices = 1;
  cudaGetDeviceCount(&devices);
  words.push_back(detail::kokkos_device_flag + std::to_string(gpu % std::max(devices, 1)));
#endif
  std::vector<char*> arguments;
  arguments.reserve(words.size() + 1);
  for (std::string& word : words) arguments.push_back(word.data());
  int count = static_cast<int>(arguments.size());
  arguments.push_back(nullptr);
  Kokkos::initialize(count, arguments.data());
  is_kokkos_ours = true;
}

KokkosSession::~KokkosSession() { Kokkos::finalize(); }

bool KokkosSession::is_running() { return Kokkos::is_initialized(); }

void KokkosSession::unpin_threads_if_fewer([[maybe_unused]] int working) {
#ifdef KOKKOS_ENABLE_OPENMP
  if (!is_kokkos_ours || omp_get_proc_bind() == omp_proc_bind_false ||
      working >= omp_get_num_places())
    return;
#pragma omp parallel num_threads(Kokkos::DefaultHostExecutionSpace().concurrency())
  unpin_this_thread();
#endif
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

const void* kokkos_address() { return reinterpret_cast<const void*>(&Kokkos::is_initialized); }

DeviceFacts facts_of(const Device& device) {
  DeviceFacts facts{};
  device.execute([&] {
    const Kokkos::DefaultExecutionSpace exec;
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
  });
  return facts;
}

}  // namespace isoflow::host
