// A Problem and a method, compiled for this build's device.
#pragma once

#include <isoflow/context.hpp>
#include <isoflow/kernels/abi/module.hpp>

#include "codegen/kernel_spec.hpp"

namespace isoflow::host {

// Cheap to copy. Its code is never unloaded.
class Program {
 public:
  Program(const detail::KernelModule& module, const Problem& problem)
      : module_(&module), system_(problem.object) {}

  void integrate(const detail::WorkerPool& pool, const detail::Job<double>& job) const {
    module_->integrate(pool, system_.get(), job);
  }
  void measure(const detail::WorkerPool& pool, const detail::MeasureJob& job) const {
    module_->measure(pool, system_.get(), job);
  }

 private:
  const detail::KernelModule* module_;
  std::shared_ptr<const void> system_;
};

using Programs = std::vector<Program>;

// One for each method: linked in, found in the cache, or compiled now, side by side.
Programs compile_programs(const Problem& problem, const std::vector<KernelMethod>& methods,
                          const Context& context);

}  // namespace isoflow::host
