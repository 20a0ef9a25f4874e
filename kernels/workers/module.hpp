// A CPU's KernelModule.
#pragma once

#include <isoflow/kernels/features/tables/tables.hpp>
#include <isoflow/kernels/workers/worker_pool.hpp>

namespace isoflow::detail {

template <class System>
using TableData = decltype(System::tables);

// A generated system with tables extends the object with a pointer to them.
template <class System>
System bound_system(const void* object, [[maybe_unused]] const double* tables) {
  if constexpr (provides<TableData, System>) {
    return {*static_cast<const typename System::Base*>(object), tables};
  } else {
    return *static_cast<const System*>(object);
  }
}

template <class System, class Stepper, class Real, Needs Wanted>
struct CpuModule {
  static void integrate(const WorkerPool& pool, const void* system, const Job<double>& job) {
    integrate_on_cpu<Real, Recipe<Stepper, Wanted>>(pool, bound_system<System>(system, job.tables),
                                                    job);
  }
  static void measure(const WorkerPool& pool, const void* system, const MeasureJob& job) {
    measure_on_cpu(pool, bound_system<System>(system, job.tables), job);
  }
  static constexpr KernelModule module{&integrate, &measure};
};

}  // namespace isoflow::detail
