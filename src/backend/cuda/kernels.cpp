// Launches kernels that were compiled at run time, in Kokkos's context and on its stream.
#include "backend/cuda/kernels.hpp"

#include <cuda.h>
#include <dlfcn.h>

#include <array>
#include <isoflow/detail/tasks.hpp>
#include <optional>

namespace isoflow::host {
namespace {

using Exec = Kokkos::DefaultExecutionSpace;

// The runtime has such functions only from CUDA 12.8 on. They are looked up, so that a program with
// this backend linked in still loads where there is no driver.
#define ISOFLOW_DRIVER(name) reinterpret_cast<decltype(&name)>(driver_function(#name))

void* driver_function(const char* name) {
  static void* const driver = dlopen("libcuda.so.1", RTLD_LAZY);
  void* function = driver == nullptr ? nullptr : dlsym(driver, name);
  if (function == nullptr) throw std::runtime_error(std::string("NVIDIA's driver lacks ") + name);
  return function;
}

void require(CUresult outcome, const std::string& action) {
  if (outcome == CUDA_SUCCESS) return;
  if (outcome == CUDA_ERROR_OUT_OF_MEMORY) throw detail::OutOfMemory("the GPU to " + action);
  const char* text = nullptr;
  ISOFLOW_DRIVER(cuGetErrorString)(outcome, &text);
  throw std::runtime_error(
      "the GPU could not " + action + ": " + (text != nullptr ? text : std::to_string(outcome)) +
      (outcome == CUDA_ERROR_UNSUPPORTED_PTX_VERSION
           ? ". The driver is older than NVRTC; unset CUDA_FORCE_PTX_JIT, or update the driver"
           : ""));
}

// The workers of one kernel, with their arenas.
class Grid {
 public:
  Grid(const Exec& exec, const detail::GpuKernelFacts& kernel, int team_size, std::int64_t tasks)
      : is_shared_(kernel.arena_bytes <= shared_bytes),
        workers_(team_size == 0
                     ? detail::worker_count(exec, tasks, kernel.resident)
                     : detail::team_count(exec, tasks, is_shared_ ? 0 : kernel.arena_bytes)),
        arenas_(exec, workers_, is_shared_ ? 0 : kernel.arena_bytes),
        arena_bytes_(is_shared_ ? kernel.arena_bytes : arenas_.stride()) {
    // Few threads are spread over more multiprocessors.
    const bool is_full = workers_ >= std::int64_t{detail::threads_in_a_block} *
                                         exec.cuda_device_prop().multiProcessorCount;
    block = team_size > 0 ? team_size
            : is_full     ? detail::threads_in_a_block
                          : detail::threads_in_a_warp;
    blocks = team_size > 0 ? workers_ : (workers_ + block - 1) / block;
  }

  std::int64_t workers() const { return workers_; }
  std::size_t shared_memory() const { return is_shared_ ? arena_bytes_ : 0; }
  detail::GpuGrid argument() const {
    return {workers_, is_shared_ ? nullptr : arenas_.first(), arena_bytes_};
  }

  int block = 0;
  std::int64_t blocks = 0;

 private:
  // Every card gives a block 48 kB, of which a team's sums take a little.
  static constexpr std::size_t shared_bytes = 47 << 10;
  bool is_shared_;
  std::int64_t workers_;
  detail::Arenas<Exec> arenas_;
  std::size_t arena_bytes_;
};

class CudaKernels : public Kernels {
 public:
  explicit CudaKernels(std::string image) : image_(std::move(image)) {}

  void integrate(const detail::WorkerPool& /*pool*/, const void* system,
                 const detail::Job<double>& job) const override {
    const Exec exec;
    const detail::GpuModuleFacts facts = facts_for(exec, system);
    const bool is_lean = facts.lean.resident > 0 && detail::covers(facts.lean_needs, job.needs);
    const detail::GpuKernelFacts& kernel = is_lean ? facts.lean : facts.full;
    const Grid grid(exec, kernel, facts.team_size, detail::tasks_of(job, facts.team_size == 0));
    detail::drain_queue(exec, job, grid.workers(), facts.components, kernel.parking_bytes,
                        [&](const detail::MemberQueue<double>& queue) {
                          launch(exec, is_lean ? "isoflow_lean" : "isoflow_full", grid, system,
                                 &queue);
                        });
  }

  void measure(const detail::WorkerPool& /*pool*/, const void* system,
               const detail::MeasureJob& job) const override {
    const Exec exec;
    const detail::GpuModuleFacts facts = facts_for(exec, system);
    detail::Measurer body{job, 0, true, 0, 0};
    const std::int64_t tasks = job.members * body.rows();
    if (facts.measuring.resident == 0 || tasks == 0) return;
    const Grid grid(exec, facts.measuring, facts.team_size, tasks);
    body.workers = grid.workers();
    // A measurement costs less than a tenth of a turn of stepping.
    detail::launch_in_slices(facts.components / 10 + 1, job.cancellation, [&](int turns) {
      body.first_turn = body.end_turn;
      body.end_turn += turns;
      launch(exec, "isoflow_measuring", grid, system, &body);
      return body.end_turn * body.workers >= tasks ? detail::SliceEnd::done
                                                   : detail::SliceEnd::out_of_turns;
    });
  }

 private:
  // They depend on the object, as on a field's number of points.
  detail::GpuModuleFacts facts_for(const Exec& exec, const void* system) const {
    if (module_ == nullptr)
      require(ISOFLOW_DRIVER(cuModuleLoadData)(&module_, image_.c_str()), "load a kernel");
    if (system == nullptr && facts_without_object_) return *facts_without_object_;
    const auto on_device = detail::allocate<detail::GpuModuleFacts>(exec, "kernel_facts", 1);
    detail::GpuModuleFacts* place = on_device.data();
    launch(exec, "isoflow_describe", 1, 1, 0, {system, &place, nullptr});
    const detail::GpuModuleFacts facts = detail::download(exec, place, 1).front();
    if (system == nullptr) facts_without_object_ = facts;
    return facts;
  }

  void launch(const Exec& exec, const char* name, const Grid& grid, const void* system,
              const void* body) const {
    const detail::GpuGrid argument = grid.argument();
    launch(exec, name, grid.blocks, grid.block, grid.shared_memory(), {system, body, &argument});
  }

  void launch(const Exec& exec, const char* name, std::int64_t blocks, int block,
              std::size_t shared, std::array<const void*, 3> arguments) const {
    const char empty_object = 0;  // of a typed-in system
    if (arguments[0] == nullptr) arguments[0] = &empty_object;
    const std::string action = std::string("run ") + name;
    CUfunction function = nullptr;
    require(ISOFLOW_DRIVER(cuModuleGetFunction)(&function, module_, name), action);
    require(ISOFLOW_DRIVER(cuLaunchKernel)(function, blocks, 1, 1, block, 1, 1, shared,
                                           exec.cuda_stream(), const_cast<void**>(arguments.data()),
                                           nullptr),
            action);
    detail::finish_launch(name, exec);
  }

  std::string image_;
  // Only the device's thread launches.
  mutable CUmodule module_ = nullptr;
  mutable std::optional<detail::GpuModuleFacts> facts_without_object_;
};

}  // namespace

std::unique_ptr<Kernels> cuda_kernels(std::string image) {
  return std::make_unique<CudaKernels>(std::move(image));
}

}  // namespace isoflow::host
