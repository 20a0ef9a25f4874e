#pragma once

#include <isoflow/systems/periodic_field.hpp>

namespace isoflow::systems {

/// The Camassa–Holm equation, u′ = −(I − D₂)⁻¹ D ∇H2/Δx, with centred differences of order 4.
/// With w = ½((δ₊u)² + (δ₋u)²) it conserves H2 = ½Δx Σ(u³ + uw) exactly, and H1 = ½Δx Σ(u² + w)
/// approximately.
struct CamassaHolm : detail::PeriodicField {
  static constexpr int invariants = 2;
  static constexpr bool certain_invariants = true;
  static constexpr int work_vectors = 5;
  enum : int { H1, H2 };

#ifndef ISOFLOW_STANDALONE_KERNEL
  explicit CamassaHolm(int points = 128, double length = 80) : PeriodicField(points, length) {
    factor();
  }

  Description describe() const {
    Description description =
        describe_field("Camassa-Holm waves on a periodic grid; starts as a peakon of speed c at x0",
                       {{"H1", isotropic(), false, true}, {"H2", isotropic()}},
                       {{"u", "c*exp(-abs(x - x0))"}, {"c", "0.2"}, {"x0", "40"}});
    description.automatic = {H2};
    return description;
  }
#endif

  template <class T, class Team>
  ISOFLOW_OUTLINED void rhs(Team team, T /*t*/, const T* x, const T* /*p*/, T* dx) const {
    // The passes alternate between two vectors, starting so that they end in dx.
    T* spare = team.template block<T, 1>()[0];
    T* from = passes_ % 2 == 0 ? dx : spare;
    T* to = passes_ % 2 == 0 ? spare : dx;
    const T* u = with_halo<1, T>(team, [&](int i) { return x[i]; });
    const T* flux = with_halo<2, T>(team, [&](int i) { return slope_of_h2(u + i); });
    const T a(-2 * gain_ / (3 * spacing)), b(gain_ / (12 * spacing));
    team.for_each([&](int i) {
      from[i] = a * (flux[i + 1] - flux[i - 1]) + b * (flux[i + 2] - flux[i - 2]);
    });

    const int n = variables;
    const auto wrapped = [n](int i) { return i < 0 ? i + n : i >= n ? i - n : i; };
    for (int pass = 0, near = 1; pass < passes_; ++pass) {
      const int far = wrapped(2 * near);
      const T first(near_weight_[pass]), second(far_weight_[pass]);
      team.sync();
      team.for_each([&](int i) {
        to[i] = from[i] + first * (from[wrapped(i - near)] + from[wrapped(i + near)]) +
                second * (from[wrapped(i - far)] + from[wrapped(i + far)]);
      });
      T* const written = to;
      to = from;
      from = written;
      near = far;
    }
  }

  template <class T, class Team>
  ISOFLOW_FUNCTION T invariant(Team team, int which, T /*t*/, const T* x, const T* /*p*/) const {
    const T* u = with_halo<1, T>(team, [&](int i) { return x[i]; });
    return T(spacing / 2) * team.sum([&](int i) {
      return (which == H1 ? T(1) : u[i]) * (u[i] * u[i] + mean_square_slope(u + i));
    });
  }

  template <class T, class Team>
  ISOFLOW_FUNCTION T gradient(Team team, int which, T t, const T* x, const T* p, T* g) const {
    const T value = invariant(team, which, t, x, p);
    team.sync();
    const T* u = with_halo<1, T>(team, [&](int i) { return x[i]; });
    const T stiffness(1 / (spacing * spacing));
    team.for_each([&](int i) {
      g[i] = T(spacing) * (which == H1 ? u[i] - stiffness * (u[i + 1] - T(2) * u[i] + u[i - 1])
                                       : slope_of_h2(u + i));
    });
    return value;
  }

 private:
  template <class T>
  ISOFLOW_FUNCTION T mean_square_slope(const T* u) const {
    return T(0.5 / (spacing * spacing)) *
           ((u[1] - u[0]) * (u[1] - u[0]) + (u[0] - u[-1]) * (u[0] - u[-1]));
  }

  template <class T>
  ISOFLOW_FUNCTION T slope_of_h2(const T* u) const {
    const T square = u[0] * u[0];
    return T(1.5) * square + T(0.5) * mean_square_slope(u) -
           T(0.5 / (spacing * spacing)) * (u[1] * u[1] - T(2) * square + u[-1] * u[-1]);
  }

#ifndef ISOFLOW_STANDALONE_KERNEL
  // Cyclic reduction, which suits a team. In the shift z, I − D₂ is P(z) = 1 + β(z + z⁻¹) +
  // γ(z² + z⁻²) times a number, and P(z)P(−z) has that form in z². Repeating this drives β and γ to
  // zero, so the inverse is the product of the five-point stencils P(−z), at doubling distances.
  void factor() {
    using Long = long double;
    const Long stiffness = 1 / (12 * Long{spacing} * spacing);
    Long beta = -16 * stiffness / (1 + 30 * stiffness);
    Long gamma = stiffness / (1 + 30 * stiffness);
    Long response = 1;  // to a constant field, which the inverse must leave as it is
    for (; std::abs(beta) + std::abs(gamma) > 1e-18L; ++passes_) {
      if (passes_ == max_passes)
        throw InputError("length: the grid is too fine to invert I - D2 in double precision");
      near_weight_[passes_] = static_cast<double>(-beta);
      far_weight_[passes_] = static_cast<double>(gamma);
      response *= 1 - 2 * beta + 2 * gamma;
      const Long centre = 1 - 2 * beta * beta + 2 * gamma * gamma;
      beta = (2 * gamma - beta * beta) / centre;
      gamma = gamma * gamma / centre;
    }
    gain_ = static_cast<double>(1 / response);
  }
#endif

  static constexpr int max_passes = 26;
  int passes_ = 0;
  double gain_ = 1;
  double near_weight_[max_passes] = {};
  double far_weight_[max_passes] = {};
};

}  // namespace isoflow::systems
