#pragma once

#include <isoflow/systems/periodic_field.hpp>

namespace isoflow::systems {

/// The Korteweg–de Vries equation, u′ = −D(3u² + D₂u), with centred differences of order 8.
/// It conserves H1 = Δx Σu and H3 = Δx Σ(u³ + ½u·D₂u) exactly, and H2 = Δx Σu² approximately.
struct Kdv : detail::PeriodicField {
  static constexpr int invariants = 3;
  static constexpr bool certain_invariants = true;
  static constexpr int work_vectors = 4;
  static constexpr bool vectorise_components = true;
  enum : int { H1, H2, H3 };

#ifndef ISOFLOW_STANDALONE_KERNEL
  explicit Kdv(int points = 64, double length = 40)
      : PeriodicField(points, length), density_(points / length) {}

  Description describe() const {
    Description description = describe_field(
        "Korteweg-de Vries waves on a periodic grid; starts as a soliton of speed c at x0",
        {{"H1", isotropic()}, {"H2", isotropic(), false, true}, {"H3"}},
        {{"u", "c/2/cosh(sqrt(c)/2*(x - x0))^2"}, {"c", "2"}, {"x0", "20"}});
    description.automatic = {H3};  // every stepper keeps H1, which is linear
    return description;
  }
#endif

  template <class T, class Team>
  ISOFLOW_OUTLINED void rhs(Team team, T /*t*/, const T* x, const T* /*p*/, T* dx) const {
    const SecondDifference<T> bend(density_ * density_);
    const auto flux_at = [&](const T* u) { return T(3) * u[0] * u[0] + bend(u); };
    const T a(-4.0 / 5 * density_), b(1.0 / 5 * density_), c(-4.0 / 105 * density_),
        d(1.0 / 280 * density_);
    const auto slope_at = [&](const T* f) {
      return a * (f[1] - f[-1]) + b * (f[2] - f[-2]) + c * (f[3] - f[-3]) + d * (f[4] - f[-4]);
    };
    if constexpr (detail::ScalarTraits<T>::width > 1) {
      T* flux = team.template block<T, 1>()[0];
      sweep<4>(x, flux, flux_at);
      sweep<4>(flux, dx, slope_at);
    } else {
      const T* u = with_halo<4, T>(team, [&](int i) { return x[i]; });
      const T* flux = with_halo<4, T>(team, [&](int i) { return flux_at(u + i); });
      team.for_each([&](int i) { dx[i] = slope_at(flux + i); });
    }
  }

  template <class T, class Team>
  ISOFLOW_FUNCTION T invariant(Team team, int which, T /*t*/, const T* x, const T* /*p*/) const {
    if (which == H1) return T(spacing) * team.sum([&](int i) { return x[i]; });
    if (which == H2) return T(spacing) * team.sum([&](int i) { return x[i] * x[i]; });
    const T* u = with_halo<4, T>(team, [&](int i) { return x[i]; });
    const SecondDifference<T> bend(density_ * density_);
    return T(spacing) *
           team.sum([&](int i) { return u[i] * (u[i] * u[i] + T(0.5) * bend(u + i)); });
  }

  template <class T, class Team>
  ISOFLOW_FUNCTION T gradient(Team team, int which, T t, const T* x, const T* p, T* g) const {
    const T dx(spacing);
    if (which != H3) {
      const T offset = which == H1 ? dx : T(0);
      const T slope = which == H1 ? T(0) : dx + dx;
      team.for_each([&](int i) { g[i] = offset + slope * x[i]; });
      return invariant(team, which, t, x, p);
    }
    const T* u = with_halo<4, T>(team, [&](int i) { return x[i]; });
    const SecondDifference<T> bend(density_ * density_);
    return dx * team.sum([&](int i) {
      const T curvature = bend(u + i);
      g[i] = dx * (T(3) * u[i] * u[i] + curvature);
      return u[i] * (u[i] * u[i] + T(0.5) * curvature);
    });
  }

 private:
  double density_;  // 1/Δx

  template <class T>
  struct SecondDifference {
    T centre, a, b, c, d;

    ISOFLOW_FUNCTION explicit SecondDifference(double scale)
        : centre(-205.0 / 72 * scale),
          a(8.0 / 5 * scale),
          b(-1.0 / 5 * scale),
          c(8.0 / 315 * scale),
          d(-1.0 / 560 * scale) {}

    ISOFLOW_FUNCTION T operator()(const T* u) const {
      return centre * u[0] + a * (u[1] + u[-1]) + b * (u[2] + u[-2]) + c * (u[3] + u[-3]) +
             d * (u[4] + u[-4]);
    }
  };
};

}  // namespace isoflow::systems
