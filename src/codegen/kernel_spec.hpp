// All that a kernel's source depends on, and nothing else. The source is written from this alone,
// so its fingerprint can stand for the source in the cache.
#pragma once

#include "codegen/steppers.hpp"
#include "problem/problem.hpp"

namespace isoflow::host {

// The part of a method that is compiled in. Tolerances and projections' weights are run-time data.
struct KernelMethod {
  const StepperEntry* stepper;
  int series_order;
  int series_head;  // terms in double, if the others are single; else 0
  bool single_precision;
  detail::Needs needs;
};

struct KernelSpec {
  KernelSpec(const Problem& problem, const KernelMethod& of, bool is_for_gpu);

  KernelMethod method;
  bool for_gpu;
  std::string built_in;  // the C++ type of a built-in system, which a generated struct extends
  bool has_struct;       // false if that type has all that is needed
  bool is_large = false;
  bool is_looped = false;
  bool has_tables = false;
  Formulas formulas;  // in a graph of their own

  // "<system>, <stepper>, <precision>", in C++.
  std::string types() const;
};

std::string fingerprint_of(const KernelSpec& spec);

}  // namespace isoflow::host
