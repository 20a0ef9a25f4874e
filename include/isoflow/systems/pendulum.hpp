#pragma once

#include <isoflow/systems/basics.hpp>

namespace isoflow::detail {

// The double pendulum, state (q1, q2, p1, p2). With c = cos(q1 − q2),
// H = (p1² + 2p2² − 2c·p1·p2) / (2(2 − c²)) + V(q1) + V(q2), and `Joints` supplies V.
template <class Joints>
struct DoublePendulum {
  static constexpr int variables = 4;
  static constexpr int invariants = 1;
  static constexpr bool certain_invariants = true;

#ifndef ISOFLOW_STANDALONE_KERNEL
  static Description describe() {
    Description description{Joints::summary,
                            {"q1", "q2", "p1", "p2"},
                            {},
                            {{"H", Joints::symmetry(), true}},
                            {{"q1", "0"}, {"q2", "0"}, {"p1", "1"}, {"p2", "-1"}}};
    description.automatic = {0};
    return description;
  }
#endif

  template <class T>
  ISOFLOW_FUNCTION void rhs(T t, const T* x, const T* p, T* dx) const {
    T g[4];
    gradient(0, t, x, p, g);
    dx[0] = g[2];
    dx[1] = g[3];
    dx[2] = -g[0];
    dx[3] = -g[1];
  }

  template <class T>
  ISOFLOW_FUNCTION T invariant(int which, T t, const T* x, const T* p) const {
    T g[4];
    return gradient(which, t, x, p, g);
  }

  template <class T>
  ISOFLOW_FUNCTION T gradient(int /*which*/, T /*t*/, const T* x, const T* /*p*/, T* g) const {
    using namespace math;
    T s, c, torque[2];
    sin_cos(x[0] - x[1], s, c);
    const T potential =
        Joints::potential(x[0], 0, torque[0]) + Joints::potential(x[1], 1, torque[1]);
    const T inverse_mass = T(1) / (T(2) - c * c);
    const T v1 = (x[2] - c * x[3]) * inverse_mass;
    const T v2 = (x[3] + x[3] - c * x[2]) * inverse_mass;
    const T coupling = s * v1 * v2;
    const T kinetic = T(0.5) * (x[2] * v1 + x[3] * v2);
    g[0] = torque[0] + coupling;
    g[1] = torque[1] - coupling;
    g[2] = v1;
    g[3] = v2;
    return kinetic + potential;
  }

  // The paper's triangular map, under which the kinetic energy is y3² + y4².
  template <class T>
  ISOFLOW_FUNCTION void map(int /*which*/, T /*t*/, const T* x, const T* /*p*/, T* y) const {
    using namespace math;
    const T c = cos(x[0] - x[1]);
    y[0] = Joints::map(x[0], 0);
    y[1] = Joints::map(x[1], 1);
    y[2] = T(0.5) * x[2];
    y[3] = (x[3] - c * y[2]) * inverse_sqrt(T(2) - c * c);
  }

  template <class T>
  ISOFLOW_FUNCTION void inverse(int /*which*/, T /*t*/, const T* y, const T* before, const T* /*p*/,
                                T* x) const {
    using namespace math;
    x[0] = Joints::inverse(y[0], 0, before[0]);
    x[1] = Joints::inverse(y[1], 1, before[1]);
    const T c = cos(x[0] - x[1]);
    const T mass = T(2) - c * c;
    x[2] = T(2) * y[2];
    x[3] = y[3] * mass * inverse_sqrt(mass) + c * y[2];
  }
};

struct TorsionJoints {
  static constexpr const char* summary =
      "double pendulum with a torsion spring at each joint; chaotic";
#ifndef ISOFLOW_STANDALONE_KERNEL
  static Symmetry symmetry() { return {{1, 1, 1, 1}}; }
#endif

  template <class T>
  ISOFLOW_FUNCTION static T potential(const T& q, int /*joint*/, T& slope) {
    slope = q;
    return T(0.5) * q * q;
  }
  template <class T>
  ISOFLOW_FUNCTION static T map(const T& q, int /*joint*/) {
    return q;
  }
  template <class T>
  ISOFLOW_FUNCTION static T inverse(const T& y, int /*joint*/, const T& /*before*/) {
    return y;
  }
};

struct GravityJoints {
  static constexpr const char* summary = "double pendulum under gravity; chaotic";
#ifndef ISOFLOW_STANDALONE_KERNEL
  static Symmetry symmetry() { return {{2, 2, 1, 1}}; }
#endif

  template <class T>
  ISOFLOW_FUNCTION static T potential(const T& q, int joint, T& slope) {
    using namespace math;
    T s, c;
    sin_cos(q, s, c);
    slope = joint == 0 ? s + s : s;
    return joint == 0 ? -(c + c) : -c;
  }
  template <class T>
  ISOFLOW_FUNCTION static T map(const T& q, int joint) {
    T slope;
    return potential(q, joint, slope);
  }
  // Stays on the branch that the angle was on.
  template <class T>
  ISOFLOW_FUNCTION static T inverse(const T& y, int joint, const T& before) {
    using namespace math;
    const T turns = T(2 * pi) * floor(before * T(0.5 / pi) + T(0.5));
    const T angle = acos(T(joint == 0 ? -0.5 : -1) * y);
    return turns + select(before < turns, -angle, angle);
  }
};

}  // namespace isoflow::detail

namespace isoflow::systems {

/// V = ½(q1² + q2²)
struct PendulumTorsion : detail::DoublePendulum<detail::TorsionJoints> {};

/// V = −2 cos q1 − cos q2
struct PendulumGravity : detail::DoublePendulum<detail::GravityJoints> {};

}  // namespace isoflow::systems
