#pragma once

#include <isoflow/systems/basics.hpp>

namespace isoflow::systems {

/// A body in the potential −1/r. The state is (q1, q2, p1, p2).
struct Kepler {
  static constexpr int variables = 4;
  static constexpr int invariants = 4;
  static constexpr bool certain_invariants = true;
  static constexpr bool separable = true;
  static constexpr bool second_order = true;
  enum : int { H, L, Ax, Ay };

#ifndef ISOFLOW_STANDALONE_KERNEL
  static Description describe() {
    Description description{
        "two bodies under gravity, with period 2 pi; starts at perihelion",
        {"q1", "q2", "p1", "p2"},
        {},
        {{"H", {{-2, -2, 1, 1}}}, {"L", {{1, 1, 1, 1}}}, {"Ax"}, {"Ay"}},
        {{"q1", "1 - e"}, {"q2", "0"}, {"p1", "0"}, {"p2", "sqrt((1 + e)/(1 - e))"}, {"e", "0.5"}},
        {"e"}};
    description.automatic = {H};
    return description;
  }
#endif

  template <class T>
  ISOFLOW_FUNCTION void rhs(T /*t*/, const T* x, const T* /*p*/, T* dx) const {
    const T u = inverse_radius(x);
    const T pull = -(u * u * u);
    dx[0] = x[2];
    dx[1] = x[3];
    dx[2] = pull * x[0];
    dx[3] = pull * x[1];
  }

  template <class T>
  ISOFLOW_FUNCTION T invariant(int which, T /*t*/, const T* x, const T* /*p*/) const {
    if (which == H) return T(0.5) * (x[2] * x[2] + x[3] * x[3]) - inverse_radius(x);
    T l = x[0] * x[3] - x[1] * x[2];
    if (which == L) return l;
    return which == Ax ? x[3] * l - x[0] * inverse_radius(x)
                       : -(x[2] * l) - x[1] * inverse_radius(x);
  }

  template <class T>
  ISOFLOW_FUNCTION T gradient(int which, T t, const T* x, const T* p, T* g) const {
    const auto set = [&](const T& a, const T& b, const T& c, const T& d) {
      g[0] = a, g[1] = b, g[2] = c, g[3] = d;
    };
    const T q1 = x[0], q2 = x[1], p1 = x[2], p2 = x[3];
    const T value = invariant(which, t, x, p);
    if (which == L) {
      set(p2, -p1, -q2, q1);
      return value;
    }
    const T u = inverse_radius(x);
    const T u3 = u * u * u;
    if (which == H) {
      set(u3 * q1, u3 * q2, p1, p2);
    } else if (which == Ax) {
      set(p2 * p2 - u3 * q2 * q2, u3 * q1 * q2 - p1 * p2, -(q2 * p2), T(2) * q1 * p2 - q2 * p1);
    } else {
      set(u3 * q1 * q2 - p1 * p2, p1 * p1 - u3 * q1 * q1, T(2) * q2 * p1 - q1 * p2, -(q1 * p1));
    }
    return value;
  }

  template <class T>
  ISOFLOW_FUNCTION T step_density(const T* x, const T* /*p*/) const {
    return T(-1.5) * (x[0] * x[2] + x[1] * x[3]) / (x[0] * x[0] + x[1] * x[1]);
  }

  /// The state `elapsed` after `start`, by Lagrange's f and g; NaN unless the orbit is bound.
  template <class T>
  ISOFLOW_FUNCTION void exact(T elapsed, const T* start, const T* /*p*/, T* x) const {
    using namespace math;
    const T r0 = sqrt(start[0] * start[0] + start[1] * start[1]);
    const T alpha = T(2) / r0 - (start[2] * start[2] + start[3] * start[3]);  // 1/a
    const T root = sqrt(alpha);
    const T e_cos = T(1) - r0 * alpha;
    const T e_sin = (start[0] * start[2] + start[1] * start[3]) * root;

    T sine, cosine;
    solve_for_anomaly(alpha * root * elapsed, e_cos, e_sin, sine, cosine);
    const T versine = T(1) - cosine;
    const T inverse_r = alpha / (r0 * alpha + e_cos * versine + e_sin * sine);
    const T f = T(1) - versine / (r0 * alpha);
    const T g = (r0 * alpha * sine + e_sin * versine) / (alpha * root);
    const T f_rate = -sine * inverse_r / (r0 * root);
    const T g_rate = T(1) - versine * inverse_r / alpha;
    for (int i = 0; i < 2; ++i) {
      x[i] = f * start[i] + g * start[i + 2];
      x[i + 2] = f_rate * start[i] + g_rate * start[i + 2];
    }
  }

 private:
  template <class T>
  ISOFLOW_FUNCTION static T inverse_radius(const T* x) {
    using namespace math;
    return inverse_sqrt(x[0] * x[0] + x[1] * x[1]);
  }

  // Kepler's equation for the change E of eccentric anomaly, E − e_cos·sin E + e_sin·(1 − cos E) =
  // mean, by Halley's method within a bracket. A lane that has converged stays as it is.
  template <class T>
  ISOFLOW_FUNCTION static void solve_for_anomaly(T mean, const T& e_cos, const T& e_sin, T& sine,
                                                 T& cosine) {
    using namespace math;
    using detail::any;
    const T turns = floor(mean * T(0.5 / pi) + T(0.5));
    mean = fma(turns, T(-2.4492935982947064e-16), fma(turns, T(-2 * pi), mean));
    T anomaly = mean - e_sin;
    T low = anomaly - T(1.01);
    T high = anomaly + T(1.01);
    auto pending = mean == mean;  // NOLINT(misc-redundant-expression): false for NaN
    for (int iteration = 0; iteration < 100 && any(pending); ++iteration) {
      sin_cos(anomaly, sine, cosine);
      const T residual = anomaly - e_cos * sine + e_sin * (T(1) - cosine) - mean;
      const T slope = T(1) - e_cos * cosine + e_sin * sine;
      const T bend = e_cos * sine + e_sin * cosine;
      const T change = residual * slope / (slope * slope - T(0.5) * residual * bend);
      low = select(residual < T(0), anomaly, low);
      high = select(residual > T(0), anomaly, high);
      const T next = anomaly - change;
      anomaly = select(pending, select(next >= low && next <= high, next, T(0.5) * (low + high)),
                       anomaly);
      pending = pending && !(abs(residual) <= T(1e-7) * slope * slope) && high - low > T(1e-15);
    }
    sin_cos(anomaly, sine, cosine);
  }
};

}  // namespace isoflow::systems
