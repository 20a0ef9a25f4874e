#pragma once

#include <isoflow/systems/basics.hpp>

namespace isoflow::systems {

/// State (q1, q2, p1, p2). H = ½(p1² + p2²) + 3(½q1⁴ + q2⁴) + (6 + 2q1q2)(q1² + 2q2²) +
/// 3 sin 5q1 cos 3q2, which has no scaling symmetry.
struct NonlinearOscillator {
  static constexpr int variables = 4;
  static constexpr int invariants = 1;
  static constexpr bool certain_invariants = true;
  static constexpr bool separable = true;
  static constexpr bool second_order = true;

#ifndef ISOFLOW_STANDALONE_KERNEL
  static Description describe() {
    Description description{"two coupled quartic oscillators on a rippled potential",
                            {"q1", "q2", "p1", "p2"},
                            {},
                            {{"H"}},
                            {{"q1", "0.3"}, {"q2", "-0.2"}, {"p1", "1"}, {"p2", "0.5"}}};
    description.automatic = {0};
    return description;
  }
#endif

  template <class T>
  ISOFLOW_FUNCTION void rhs(T /*t*/, const T* x, const T* /*p*/, T* dx) const {
    T slope[2];
    potential(x[0], x[1], slope);
    for (int i = 0; i < 2; ++i) {
      dx[i] = x[i + 2];
      dx[i + 2] = -slope[i];
    }
  }

  template <class T>
  ISOFLOW_FUNCTION T invariant(int /*which*/, T /*t*/, const T* x, const T* /*p*/) const {
    T slope[2];
    return kinetic(x) + potential(x[0], x[1], slope);
  }

  template <class T>
  ISOFLOW_FUNCTION T gradient(int /*which*/, T /*t*/, const T* x, const T* /*p*/, T* g) const {
    g[2] = x[2];
    g[3] = x[3];
    return kinetic(x) + potential(x[0], x[1], g);
  }

 private:
  template <class T>
  ISOFLOW_FUNCTION static T kinetic(const T* x) {
    return T(0.5) * (x[2] * x[2] + x[3] * x[3]);
  }

  template <class T>
  ISOFLOW_FUNCTION static T potential(T a, T b, T* slope) {
    using namespace math;
    T sin_a, cos_a, sin_b, cos_b;
    sin_cos(T(5) * a, sin_a, cos_a);
    sin_cos(T(3) * b, sin_b, cos_b);
    const T a2 = a * a;
    const T b2 = b * b;
    const T bowl = a2 + T(2) * b2;
    const T stiffness = T(6) + T(2) * a * b;
    slope[0] = a * (T(6) * a2 + T(2) * stiffness) + T(2) * b * bowl + T(15) * cos_a * cos_b;
    slope[1] = b * (T(12) * b2 + T(4) * stiffness) + T(2) * a * bowl - T(9) * sin_a * sin_b;
    return T(1.5) * a2 * a2 + T(3) * b2 * b2 + stiffness * bowl + T(3) * sin_a * cos_b;
  }
};

}  // namespace isoflow::systems
