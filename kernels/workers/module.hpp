// A CPU's KernelModule.
#pragma once

#include <isoflow/kernels/features/tables/tables.hpp>
#include <isoflow/kernels/workers/worker_pool.hpp>

namespace isoflow::detail {

template <class System, class Stepper, class Real, Needs Wanted>
struct CpuModule {
  static void integrate(const WorkerPool& pool, const void* system, const Job<double>& job) {
    integrate_on_cpu<Real, Recipe<Stepper, Wanted>>(
        pool, bound_system<System>(system, job.tables, job.past), job);
  }
  static void measure(const WorkerPool& pool, const void* system, const MeasureJob& job) {
    measure_on_cpu(pool, bound_system<System>(system, job.tables), job);
  }
  static constexpr KernelModule module{&integrate, &measure};
};

}  // namespace isoflow::detail

// Takes CpuModule's arguments.
#define ISOFLOW_CPU_MODULE(...)                                      \
  extern "C" const isoflow::detail::KernelModule* isoflow_module() { \
    return &isoflow::detail::CpuModule<__VA_ARGS__>::module;         \
  }
