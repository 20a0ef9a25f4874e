#include "engine/device.hpp"

#include <isoflow/kernels/launchers/workers.hpp>

// For processor_check.cpp. It is data, so reading it runs none of these instructions.
extern "C" const char isoflow_required_instructions[] =
    ""
#ifdef __AVX__
    " avx"
#endif
#ifdef __AVX2__
    " avx2"
#endif
#ifdef __FMA__
    " fma"
#endif
#ifdef __AVX512F__
    " avx512f"
#endif
#ifdef __AVX512DQ__
    " avx512dq"
#endif
#ifdef __AVX512VL__
    " avx512vl"
#endif
    " ";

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
#else
  return xsimd::default_arch::name();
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

std::string gpu_obstacle() {
#ifdef KOKKOS_ENABLE_CUDA
  int devices = 0;
  const cudaError_t outcome = cudaGetDeviceCount(&devices);
  if (outcome != cudaSuccess)
    return std::string("CUDA finds no usable driver or GPU (") + cudaGetErrorString(outcome) + ")";
  return devices > 0 ? "" : "CUDA finds no GPU";
#else
  return "this build has no GPU back end; see docs/gpu.md";
#endif
}

DeviceSession::DeviceSession(int threads, [[maybe_unused]] int local_rank) {
  // Kokkos gets arguments of its own: version 3.4 would consume the program's --threads and
  // --device.
  std::vector<std::string> words = {"isoflow", "--kokkos-disable-warnings"};
  if (threads > 0) words.push_back(detail::kokkos_threads_flag + std::to_string(threads));
#ifdef KOKKOS_ENABLE_CUDA
  int devices = 1;
  cudaGetDeviceCount(&devices);
  words.push_back(detail::kokkos_device_flag + std::to_string(local_rank % std::max(devices, 1)));
#endif
  std::vector<char*> arguments;
  arguments.reserve(words.size() + 1);
  for (std::string& word : words) arguments.push_back(word.data());
  int count = static_cast<int>(arguments.size());
  arguments.push_back(nullptr);
  Kokkos::initialize(count, arguments.data());
}

DeviceSession::~DeviceSession() { Kokkos::finalize(); }

int device_concurrency() { return Kokkos::DefaultExecutionSpace().concurrency(); }

double device_chunk_bytes() {
#ifdef KOKKOS_ENABLE_CUDA
  std::size_t available = 0;
  std::size_t total = 0;
  // Ranks may share a GPU, and kernels need room for their stacks and scratch.
  if (cudaMemGetInfo(&available, &total) == cudaSuccess)
    return std::min(static_cast<double>(available) / 4, 4e9);
#endif
  return std::max(64e6, 16e6 * device_concurrency());
}

std::int64_t device_saturating_members() {
  // Several members for each lane, so that few lanes idle while the last ones finish.
  return std::int64_t{device_concurrency()} * (device_is_gpu ? 2 : 32 * doubles_per_vector);
}

}  // namespace isoflow::host
