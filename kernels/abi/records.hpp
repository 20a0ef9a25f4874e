// What an integration reports about members, events and distributions.
#pragma once

#include <isoflow/kernels/base/macros.hpp>
#include <isoflow/kernels/base/math.hpp>

namespace isoflow {

enum class Status : int64_t {
  success,
  stopped,  ///< by an event
  invalid_start,
  step_underflow,
  max_steps,
  non_finite,
  no_convergence,
  chattering  ///< stuck on a switch of the equations
};

inline constexpr int status_count = 8;

inline const char* name_of(Status status) {
  constexpr const char* names[status_count] = {"success",        "stopped",   "invalid_start",
                                               "step_underflow", "max_steps", "non_finite",
                                               "no_convergence", "chattering"};
  return names[static_cast<int>(status)];
}

ISOFLOW_FUNCTION bool failed(Status status) { return status > Status::stopped; }

struct MemberRecord {
  Status status;
  double t;  ///< the time of the last good state
  int64_t accepted;
  int64_t rejected;
  int64_t evaluations;  ///< of the right-hand side
  int64_t fallbacks;    ///< steps on which linear or conjugate gave way to nonlinear
  int64_t dropped;      ///< corrections discarded because they made the step worse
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
  double squares = 0;  ///< Σ ((value − mean)/unit())²
  double min = 0;
  double max = 0;

  /// 1, unless the values are so large or small that their squares would leave the range.
  ISOFLOW_FUNCTION double unit() const {
    const double size = math::max(math::abs(min), math::abs(max));
    return size > 0x1p450 ? 0x1p600 : size < 0x1p-450 && size > 0 ? 0x1p-600 : 1;
  }
  /// These divide by count − 1, and are NaN below two members.
  double variance() const { return scaled_variance() * unit() * unit(); }
  double deviation() const { return math::sqrt(scaled_variance()) * unit(); }

 private:
  double scaled_variance() const {
    return count > 1 ? squares / (count - 1) : detail::not_a_number;
  }
};

/// The moments of two sets together (Chan, Golub and LeVeque).
ISOFLOW_FUNCTION Moments merged(const Moments& a, const Moments& b) {
  if (a.count == 0) return b;
  if (b.count == 0) return a;
  Moments both{a.count + b.count, 0, 0, math::min(a.min, b.min), math::max(a.max, b.max)};
  const double unit = both.unit();
  const double per_unit = unit == 1 ? 1 : 1 / unit;
  const auto squares = [&](const Moments& part) {
    const double ratio = part.unit() * per_unit;
    return part.squares == 0 ? 0 : part.squares * ratio * ratio;
  };
  const double share = b.count / both.count;
  const double gap = b.mean * per_unit - a.mean * per_unit;
  // Explicit, so that no call site rounds differently from another.
  both.mean = math::fma(gap, share, a.mean * per_unit) * unit;
  both.squares = math::fma(gap * (gap * share), a.count, squares(a) + squares(b));
  return both;
}

}  // namespace isoflow
