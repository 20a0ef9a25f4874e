// The kernels for one system, stepper and precision behind plain function pointers. The program
// links some modules in and compiles the others when they are first needed.
#pragma once

#include <isoflow/kernels/measure.hpp>
#include <isoflow/steppers.hpp>

namespace isoflow::detail {

// `system` points at an object of the module's system type.
struct KernelModule {
  void (*integrate)(const void* system, const Job<double>& job);
  void (*measure)(const void* system, const MeasureJob& job);
};

template <class System, class Stepper, class Real>
struct ModuleFor {
  static void integrate(const void* system, const Job<double>& job) {
    FastestLauncher{}.launch<Stepper, Real>(Kokkos::DefaultExecutionSpace{},
                                            *static_cast<const System*>(system), job);
  }
  static void measure(const void* system, const MeasureJob& job) {
    launch_measure(Kokkos::DefaultExecutionSpace{}, *static_cast<const System*>(system), job);
  }
  static const KernelModule* get() {
    static const KernelModule module{&integrate, &measure};
    return &module;
  }
};

}  // namespace isoflow::detail
