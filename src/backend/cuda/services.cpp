#include <isoflow/detail/memory.hpp>

#include "backend/cuda/kernels.hpp"
#include "backend/kokkos_parts.hpp"

namespace isoflow::host {
namespace {

// Each thread has its own current card, and other libraries count on theirs.
class OnCard {
 public:
  explicit OnCard(int ordinal) : ordinal_(ordinal) {
    cudaGetDevice(&before_);
    cudaSetDevice(ordinal);
  }
  OnCard(const OnCard&) = delete;
  OnCard& operator=(const OnCard&) = delete;
  ~OnCard() {
    if (before_ != ordinal_) cudaSetDevice(before_);
  }

 private:
  int ordinal_, before_ = 0;
};

void require(cudaError_t outcome, const std::string& purpose) {
  if (outcome == cudaSuccess) return;
  cudaGetLastError();  // or the next launch would be blamed
  if (outcome == cudaErrorMemoryAllocation) throw detail::OutOfMemory(purpose);
  throw std::runtime_error("the GPU failed on " + purpose + ": " + cudaGetErrorString(outcome));
}

class CudaServices : public GpuServices {
 public:
  // Kokkos would abort.
  std::string objection_to(int capability) const override {
    constexpr int architectures[] = {__CUDA_ARCH_LIST__};
    constexpr int built = architectures[0] / 10;
    if (built <= capability && (built / 10 == capability / 10 || detail::kokkos_takes_later_cards))
      return "";
    return "its Kokkos was built for sm_" + std::to_string(built);
  }

  std::unique_ptr<Kernels> load(std::string image) const override {
    return cuda_kernels(std::move(image));
  }

  int ordinal() const override { return Kokkos::Cuda().cuda_device(); }

  std::intptr_t stream() const override {
    cudaStream_t own = Kokkos::Cuda().cuda_stream();
    return reinterpret_cast<std::intptr_t>(own == nullptr ? cudaStreamLegacy : own);
  }

  // Not Kokkos's, since an array may outlive it. Freeing waits for whatever still reads it.
  std::shared_ptr<void> allocate(std::size_t bytes) const override {
    const OnCard current(ordinal());
    void* memory = nullptr;
    require(cudaMalloc(&memory, std::max<std::size_t>(bytes, 1)),
            "the results (" + std::to_string(bytes) + " bytes)");
    return {memory, [card = ordinal()](void* address) {
              const OnCard owner(card);
              cudaFree(address);
            }};
  }

  void download(const void* source, std::size_t bytes, void* target) const override {
    const OnCard current(ordinal());
    cudaStream_t own = Kokkos::Cuda().cuda_stream();
    require(cudaMemcpyAsync(target, source, bytes, cudaMemcpyDeviceToHost, own), "a copy");
    require(cudaStreamSynchronize(own), "a copy");
  }
};

}  // namespace

const GpuServices& cuda_services() {
  static const auto* const services = new CudaServices();
  return *services;
}

}  // namespace isoflow::host
