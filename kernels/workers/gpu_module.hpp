// A GPU's kernels for one system, stepper and precision, as NVRTC compiles them.
#pragma once

#include <isoflow/kernels/features/tables/tables.hpp>
#include <isoflow/kernels/workers/block_loops.hpp>
#include <isoflow/kernels/workers/gpu_shapes.hpp>
#include <isoflow/kernels/workers/measure.hpp>
#include <isoflow/kernels/workers/member_queue.hpp>

namespace isoflow::detail {

// `block` and `blocks` are its launch bounds; 0 blocks leave the registers to the assembler.
template <class System, class Real, class RecipeType, class Body, bool Exists,
          bool OnTeams = needs_team<System>()>
struct GpuKernel {
  static constexpr int block = 32, blocks = 1;
  static void run(const System& /*system*/, const Body& /*body*/, const GpuGrid& /*grid*/) {}
  static GpuKernelFacts facts(const System& /*system*/) { return {}; }
};

template <class System, class Real, class RecipeType, class Body>
struct GpuKernel<System, Real, RecipeType, Body, true, false> {
  using M = decltype(serial_model<Real, RecipeType>(declval<System>()));
  static constexpr bool steps = !is_same_v<Body, Measurer>;
  struct Measuring {
    static constexpr int blocks = 0, threads = 1024;
  };
  using Room = conditional_t<steps, Occupancy<M>, Measuring>;
  static constexpr int block = threads_in_a_block, blocks = Room::blocks;

  static void run(const System& system, const Body& body, const GpuGrid& grid) {
    const int64_t worker = blockIdx.x * blockDim.x + threadIdx.x;
    if (worker < grid.workers) body(serial_model<Real, RecipeType>(system), worker);
  }
  static GpuKernelFacts facts([[maybe_unused]] const System& system) {
    GpuKernelFacts facts{Room::threads};
    if constexpr (steps) facts.parking_bytes = parking_bytes<M>(system);
    return facts;
  }
};

template <class System, class Real, class RecipeType, class Body>
struct GpuKernel<System, Real, RecipeType, Body, true, true> {
  using Shape = ArenaShape<BlockLoops>;
  using M = Model<System, Shape, Real, RecipeType>;
  static constexpr int block = is_large<System> ? largest_team : threads_in_a_warp, blocks = 1;

  static void run(const System& system, const Body& body, const GpuGrid& grid) {
    extern __shared__ double shared_arena[];
    char* arena = grid.arenas == nullptr ? reinterpret_cast<char*>(shared_arena)
                                         : grid.arenas + blockIdx.x * grid.arena_bytes;
    body(M{Shape{{}, system.variables + M::hidden, arena, arena + grid.arena_bytes},
           {},
           &system,
           nullptr},
         blockIdx.x);
  }
  static GpuKernelFacts facts(const System& system) {
    GpuKernelFacts facts{resident_teams, arena_bytes<M, Body>(system)};
    if constexpr (!is_same_v<Body, Measurer>) facts.parking_bytes = parking_bytes<M>(system);
    return facts;
  }
};

ISOFLOW_FUNCTION Past past_of(const MemberQueue<double>& body) { return body.job.past; }
ISOFLOW_FUNCTION Past past_of(const Measurer& /*body*/) { return {}; }

template <class SystemType, class Stepper, class Real, Needs Wanted>
struct GpuModule {
  using System = SystemType;
  using Queue = MemberQueue<double>;
  using Full = GpuKernel<System, Real, Recipe<Stepper, Wanted>, Queue, true>;
  using Lean =
      GpuKernel<System, Real, Recipe<Stepper, lean_part<Wanted>>, Queue, has_lean_kernel<System>>;
  using Measuring = GpuKernel<System, double, NoStepping, Measurer, is_measurable<System>>;

  static GpuModuleFacts facts(const System& system) {
    return {needs_team<System>() ? team_size_of(system, hidden_count<System>) : 0,
            system.variables + hidden_count<System>,
            lean_part<Wanted>,
            Full::facts(system),
            Lean::facts(system),
            Measuring::facts(system)};
  }
};

}  // namespace isoflow::detail

// Without __grid_constant__, each thread would copy the job to its stack.
#define ISOFLOW_GPU_KERNEL(name, Kernel, Body)                                                 \
  extern "C" __global__ void __launch_bounds__(Module::Kernel::block, Module::Kernel::blocks)  \
      name(const __grid_constant__ ObjectOf<Module::System> object,                            \
           const __grid_constant__ Body body, const GpuGrid grid) {                            \
    Module::Kernel::run(bound_system<Module::System>(&object, body.job.tables, past_of(body)), \
                        body, grid);                                                           \
  }

// Takes GpuModule's arguments.
#define ISOFLOW_GPU_MODULE(...)                                                      \
  namespace isoflow::detail {                                                        \
  using Module = GpuModule<__VA_ARGS__>;                                             \
  ISOFLOW_GPU_KERNEL(isoflow_full, Full, Module::Queue)                              \
  ISOFLOW_GPU_KERNEL(isoflow_lean, Lean, Module::Queue)                              \
  ISOFLOW_GPU_KERNEL(isoflow_measuring, Measuring, Measurer)                         \
  extern "C" __global__ void isoflow_describe(const ObjectOf<Module::System> object, \
                                              GpuModuleFacts* facts) {               \
    *facts = Module::facts(bound_system<Module::System>(&object, nullptr));          \
  }                                                                                  \
  }
