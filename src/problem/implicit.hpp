// How an implicit stepper will solve with a system's Jacobian.
#pragma once

#include <optional>

#include "graph/elimination.hpp"
#include "graph/sparse_factors.hpp"
#include "problem/extended.hpp"

namespace isoflow::host {

struct ImplicitPlan {
  // Throws InputError if the system is too large for either way.
  explicit ImplicitPlan(ExtendedSystem& all);

  Nodes functions;                      // the rates, or with constraints the residuals
  SparseRows matrix;                    // of the visible variables
  std::optional<SparseFactors> tables;  // or else:
  Elimination written_out;
};

}  // namespace isoflow::host
