// A Problem and a method, compiled for a device.
#pragma once

#include <isoflow/context.hpp>

#include "backend/backend.hpp"
#include "codegen/kernel_spec.hpp"

namespace isoflow::host {

// Cheap to copy. Its code is never unloaded.
class Program {
 public:
  Program(const Kernels& kernels, const Problem& problem)
      : kernels_(&kernels), system_(problem.object) {}

  void integrate(const detail::WorkerPool& pool, const detail::Job<double>& job) const {
    kernels_->integrate(pool, system_.get(), job);
  }
  void measure(const detail::WorkerPool& pool, const detail::MeasureJob& job) const {
    kernels_->measure(pool, system_.get(), job);
  }

 private:
  const Kernels* kernels_;
  std::shared_ptr<const void> system_;
};

using Programs = std::vector<Program>;

// One for each method: linked in, found in the cache, or compiled now, side by side.
Programs compile_programs(const Problem& problem, const std::vector<KernelMethod>& methods,
                          const Context& context);

// `types` is "<system>, <stepper>, <precision>". Null unless a CPU's module that is linked in will
// do.
const detail::KernelModule* precompiled_module(const std::string& types, detail::Needs needs);

}  // namespace isoflow::host
