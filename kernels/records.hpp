// What an integration reports about members, events and distributions.
#pragma once

#include <cstdint>
#include <isoflow/kernels/macros.hpp>
#include <isoflow/kernels/math.hpp>
#include <limits>

namespace isoflow {

enum class Status : std::int64_t {
  success,
  stopped,  ///< by an event
  invalid_start,
  step_underflow,
  max_steps,
  non_finite,
  no_convergence
};

inline constexpr int status_count = 7;

inline const char* name_of(Status status) {
  constexpr const char* names[status_count] = {"success",        "stopped",   "invalid_start",
                                               "step_underflow", "max_steps", "non_finite",
                                               "no_convergence"};
  return names[static_cast<int>(status)];
}

ISOFLOW_FUNCTION bool failed(Status status) { return status > Status::stopped; }

struct MemberRecord {
  Status status;
  double t;  ///< the time of the last good state
  std::int64_t accepted;
  std::int64_t rejected;
  std::int64_t evaluations;  ///< of the right-hand side
  std::int64_t fallbacks;    ///< steps on which linear or conjugate gave way to nonlinear
  std::int64_t dropped;      ///< corrections discarded because they made the step worse
};

/// Which zero crossings of an event function count, and whether they end the member's run.
struct EventRule {
  int direction = 0;  ///< 1 rising, −1 falling, 0 both, in the order of integration
  bool stop = false;
};

/// The distribution of one quantity over the members that have a finite value of it.
struct Moments {
  double count = 0;
  double mean = 0;
  double squares = 0;  ///< Σ (value − mean)²
  double min = 0;
  double max = 0;

  /// Divides by count − 1; NaN below two members.
  double variance() const {
    return count > 1 ? squares / (count - 1) : std::numeric_limits<double>::quiet_NaN();
  }
};

/// The moments of two sets together (Chan, Golub and LeVeque).
ISOFLOW_FUNCTION Moments merged(const Moments& a, const Moments& b) {
  if (a.count == 0) return b;
  if (b.count == 0) return a;
  const double count = a.count + b.count;
  const double gap = b.mean - a.mean;
  const double shift = gap * (b.count / count);
  // Explicit, so that no call site rounds differently from another.
  return {count, math::fma(gap, b.count / count, a.mean),
          math::fma(gap * shift, a.count, a.squares + b.squares), math::min(a.min, b.min),
          math::max(a.max, b.max)};
}

}  // namespace isoflow
