// The kernels for one system, recipe and precision behind plain function pointers. The library
// links some modules in and compiles the others when they are first needed.
#pragma once

#include <isoflow/kernels/workers/crew.hpp>

namespace isoflow::detail {

// `system` points at an object of the module's system type. A GPU's module has no use for the crew.
struct KernelModule {
  void (*integrate)(const Crew& crew, const void* system, const Job<double>& job);
  void (*measure)(const Crew& crew, const void* system, const MeasureJob& job);
};

template <class System, class Stepper, class Real, Needs Wanted>
struct CpuModule {
  static void integrate(const Crew& crew, const void* system, const Job<double>& job) {
    integrate_on_cpu<Real, Recipe<Stepper, Wanted>>(crew, *static_cast<const System*>(system), job);
  }
  static void measure(const Crew& crew, const void* system, const MeasureJob& job) {
    measure_on_cpu(crew, *static_cast<const System*>(system), job);
  }
  static constexpr KernelModule module{&integrate, &measure};
};

}  // namespace isoflow::detail
