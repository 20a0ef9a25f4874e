// The kernels for one system, recipe and precision behind plain function pointers. The library
// links some modules in and compiles the others when they are first needed.
#pragma once

#include <isoflow/kernels/features/tables/tables.hpp>
#include <isoflow/kernels/workers/worker_pool.hpp>

namespace isoflow::detail {

// `system` points at an object of the module's system type. A GPU's module has no use for the pool.
struct KernelModule {
  void (*integrate)(const WorkerPool& pool, const void* system, const Job<double>& job);
  void (*measure)(const WorkerPool& pool, const void* system, const MeasureJob& job);
};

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
