// A projection as data, so that one compiled kernel serves any weights, order or cycle.
#pragma once

#include <isoflow/kernels/base/scalar.hpp>

namespace isoflow {

enum class ProjectionKind { automatic, none, linear, conjugate, nonlinear, alternating, newton };

namespace detail {

inline constexpr int max_invariants = 32;

struct ProjectionStage {
  ProjectionKind kind;  // linear, conjugate, nonlinear or newton
  int count;
  int invariants[max_invariants];
  int order;  // of the nonlinear correction, which is also the other kinds' fallback
  int iterations;
  bool falls_back;
  bool diagonal;
  bool scaled;  // the metric
  // In units of the step's tolerance, the largest error that a residual is put down to. 0: no
  // guard.
  float credible = 0;

  // Places in ProjectionPlan::numbers, or -1. Invariant i has degree δ_ij under generator A_j.
  int units = -1;       // if not scaled: the Euclidean metric is in the variables xᵢ/unitsᵢ
  int generators = -1;  // each A_j, as its diagonal or row by row
  int centre = -1;
  // For one diagonal A and no centre: three coefficients of (1 + d)^(−A_ii) − 1 for each i.
  int series = -1;
  BothPrecisions series_reach = 0;  // the series is exact for d⁴ below epsilon times this
};

struct ProjectionPlan {
  int stages = 0;  // members cycle through them, one per accepted step
  const ProjectionStage* stage = nullptr;
  const BothPrecisions* numbers = nullptr;
  unsigned used = 0;     // bit i: some stage holds invariant i
  unsigned audited = 0;  // bit i: members may not conserve invariant i
  int first = 0;         // the lowest that is used
  bool scaled = false;   // some stage has the scaled metric
  bool dilates = false;  // some stage is linear or conjugate
};

}  // namespace detail
}  // namespace isoflow
