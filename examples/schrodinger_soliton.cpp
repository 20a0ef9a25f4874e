// A large system: the cubic Schrödinger equation iψ′ = −ψₓₓ − 2|ψ|²ψ on a periodic grid, holding
// its mass and energy. The state is the real parts, then the imaginary parts.
#include <cstdio>
#include <isoflow/isoflow.hpp>

struct Schrodinger {
  static constexpr bool large = true;
  static constexpr int invariants = 2;
  enum : int { mass, energy };
  int points;
  int variables;
  double spacing;

  template <class T, class Team>
  ISOFLOW_FUNCTION void rhs(Team team, T /*t*/, const T* x, const T* /*p*/, T* dx) const {
    team.for_each(points, [&](int i) {
      dx[i] = pull(x, points, i);
      dx[points + i] = -pull(x, 0, i);
    });
  }

  template <class T, class Team>
  ISOFLOW_FUNCTION T invariant(Team team, int which, T /*t*/, const T* x, const T* /*p*/) const {
    return T(spacing) * team.sum(points, [&](int i) {
      T squared = density(x, i);
      if (which == mass) return squared;
      return x[i] * pull(x, 0, i) + x[points + i] * pull(x, points, i) + squared * squared;
    });
  }

  // Optional; but automatic differentiation takes a pass for each of a large system's variables.
  template <class T, class Team>
  ISOFLOW_FUNCTION T gradient(Team team, int which, T t, const T* x, const T* p, T* g) const {
    team.for_each([&](int i) {
      const int part = i < points ? 0 : points;
      g[i] = T(2 * spacing) * (which == mass ? x[i] : pull(x, part, i - part));
    });
    return invariant(team, which, t, x, p);
  }

  template <class T>
  ISOFLOW_FUNCTION T density(const T* x, int i) const {
    return x[i] * x[i] + x[points + i] * x[points + i];
  }

  // The real (part = 0) or imaginary (part = points) part of −ψₓₓ − 2|ψ|²ψ.
  template <class T>
  ISOFLOW_FUNCTION T pull(const T* x, int part, int i) const {
    const T* u = x + part;
    const T bend = u[i == 0 ? points - 1 : i - 1] - T(2) * u[i] + u[i == points - 1 ? 0 : i + 1];
    return T(-1 / (spacing * spacing)) * bend - T(2) * density(x, i) * u[i];
  }
};

int main(int count, char** words) try {
  const Kokkos::ScopeGuard kokkos(count, words);
  constexpr int members = 8;
  constexpr int points = 256;
  const Schrodinger system{points, 2 * points, 30.0 / points};
  const Kokkos::View<double**> states("states", members, system.variables);
  const auto host = Kokkos::create_mirror(states);
  const auto amplitude = [](int member) { return 1 + 0.05 * member; };
  for (int m = 0; m < members; ++m) {
    for (int i = 0; i < points; ++i)
      host(m, i) = amplitude(m) / std::cosh(amplitude(m) * (i * system.spacing - 15));
  }
  Kokkos::deep_copy(states, host);

  const auto result = isoflow::integrate(Kokkos::DefaultExecutionSpace(), system, states, {0, 1});

  // A soliton of amplitude a keeps its shape, and its phase turns at the rate a².
  Kokkos::deep_copy(host, states);
  std::printf("%s; %zu warnings\n", result.projection.c_str(), result.warnings.size());
  std::printf("at the first soliton's centre: amplitude %.2f, phase %.2f\n",
              std::hypot(host(0, points / 2), host(0, 3 * points / 2)),
              std::atan2(host(0, 3 * points / 2), host(0, points / 2)));
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
