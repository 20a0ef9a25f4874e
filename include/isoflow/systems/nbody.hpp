#pragma once

#include <isoflow/systems/basics.hpp>

namespace isoflow::systems {

/// Point masses under gravity. The state is x, y and z of each body, then px, py and pz of each;
/// the parameters are the masses, then G. A body of zero mass has its velocity in place of a
/// momentum.
struct Nbody {
  static constexpr bool large = true;
  static constexpr bool separable = true;
  static constexpr bool second_order = true;
  static constexpr int invariants = 7;
  static constexpr bool certain_invariants = true;
  static constexpr int max_bodies = 2000;
  enum : int { H, Px, Py, Pz, Lx, Ly, Lz };
  int bodies;
  int variables;
  int parameters;

#ifndef ISOFLOW_STANDALONE_KERNEL
  explicit Nbody(int count = 3)
      : bodies(checked(count)), variables(6 * count), parameters(count + 1) {}

  Description describe() const {
    Description description{
        "point masses under gravity in three dimensions; starts as a turning ring",
        {},
        {},
        {},
        {{"G", "1"}}};
    Symmetry energy, momentum;
    for (int i = 0; i < variables; ++i) {
      const bool position = 2 * i < variables;
      description.variables.push_back((position ? "" : "p") + std::string(1, "xyz"[i % 3]) +
                                      std::to_string(i / 3 % bodies + 1));
      energy.weights.push_back(position ? -2 : 1);
      momentum.weights.push_back(position ? 0 : 1);
    }
    description.invariants = {{"H", energy}};
    for (const char* name : {"Px", "Py", "Pz", "Lx", "Ly", "Lz"})
      description.invariants.push_back({name, momentum});
    for (int body = 0; body < bodies; ++body)
      description.parameters.push_back("m" + std::to_string(body + 1));
    description.parameters.emplace_back("G");
    description.automatic = {H};
    description.mixed_scales = true;  // momenta go with the masses
    add_ring(description.defaults);
    return description;
  }
#endif

  template <class T, class Team>
  ISOFLOW_FUNCTION void velocity(Team team, T /*t*/, const T* x, const T* p, T* dx) const {
    team.for_each(bodies, [&](int body) {
      const T inverse_mass = T(1) / inertia(p[body]);
      const T* momentum = x + 3 * (bodies + body);
      for_axes([&](int axis) { dx[3 * body + axis] = inverse_mass * momentum[axis]; });
    });
  }

  template <class T, class Team>
  ISOFLOW_FUNCTION void force(Team team, T /*t*/, const T* x, const T* p, T* dx) const {
    attract<true, false>(team, x, p, dx + 3 * bodies);
  }

  template <class T, class Team>
  ISOFLOW_OUTLINED void rhs(Team team, T t, const T* x, const T* p, T* dx) const {
    velocity(team, t, x, p, dx);
    force(team, t, x, p, dx);
  }

  template <class T, class Team>
  ISOFLOW_OUTLINED T invariant(Team team, int which, T /*t*/, const T* x, const T* p) const {
    if (which == H)
      return kinetic(team, x, p) + attract<false, true>(team, x, p, static_cast<T*>(nullptr));
    const T* momenta = x + 3 * bodies;
    const int axis = (which - Px) % 3, a = (axis + 1) % 3, b = (axis + 2) % 3;
    if (which < Lx)
      return team.sum(bodies,
                      [&](int body) { return if_massive(p[body], momenta[3 * body + axis]); });
    return team.sum(bodies, [&](int body) {
      return if_massive(p[body], x[3 * body + a] * momenta[3 * body + b] -
                                     x[3 * body + b] * momenta[3 * body + a]);
    });
  }

  template <class T, class Team>
  ISOFLOW_OUTLINED T gradient(Team team, int which, T t, const T* x, const T* p, T* g) const {
    const int half = 3 * bodies;
    if (which == H) {
      velocity(team, t, x, p, g + half);
      const T potential = attract<true, true>(team, x, p, g);
      team.sync();
      team.for_each(half, [&](int i) {
        g[i] = if_massive(p[i / 3], -g[i]);
        g[half + i] = if_massive(p[i / 3], g[half + i]);
      });
      return kinetic(team, x, p) + potential;
    }
    const int axis = (which - Px) % 3, a = (axis + 1) % 3, b = (axis + 2) % 3;
    team.for_each(bodies, [&](int body) {
      const int q = 3 * body, m = q + half;
      for_axes([&](int k) { g[q + k] = g[m + k] = T(0); });
      if (which < Lx) {
        g[m + axis] = T(1);
      } else {
        g[q + a] = x[m + b], g[q + b] = -x[m + a], g[m + a] = -x[q + b], g[m + b] = x[q + a];
      }
      for_axes([&](int k) {
        g[q + k] = if_massive(p[body], g[q + k]), g[m + k] = if_massive(p[body], g[m + k]);
      });
    });
    return invariant(team, which, t, x, p);
  }

 private:
#ifndef ISOFLOW_STANDALONE_KERNEL
  static int checked(int count) {
    if (count < 2 || count > max_bodies)
      throw InputError("bodies: " + std::to_string(count) + " is not between 2 and " +
                       std::to_string(max_bodies));
    return count;
  }
#endif

  template <class Visit>
  ISOFLOW_FUNCTION static void for_axes(Visit visit) {
    visit(0), visit(1), visit(2);
  }

  template <class T>
  ISOFLOW_FUNCTION static T if_massive(const T& mass, const T& value, const T& otherwise = T(0)) {
    using namespace math;
    return select(abs(mass) > T(0), value, otherwise);
  }

  template <class T>
  ISOFLOW_FUNCTION static T inertia(const T& mass) {
    return if_massive(mass, mass, T(1));
  }

  // Whether it is zero, or is not, for any of the members in hand.
  template <class T>
  ISOFLOW_FUNCTION static bool may_be(bool zero, const T& mass) {
    using detail::any;
    return any(zero ? mass == T(0) : mass != T(0));
  }

  template <class T, class Team>
  ISOFLOW_FUNCTION T kinetic(const Team& team, const T* x, const T* p) const {
    return team.sum(bodies, [&](int body) {
      const T* m = x + 3 * (bodies + body);
      return if_massive(p[body],
                        T(0.5) * (m[0] * m[0] + m[1] * m[1] + m[2] * m[2]) / inertia(p[body]));
    });
  }

  // Writes the forces, returns the potential, or both. One thread visits each pair once; in a team
  // each body sums over all the others, so that no two threads write to one place.
  template <bool Forces, bool Potential, class T, class Team>
  ISOFLOW_FUNCTION T attract(const Team& team, const T* x, const T* p,
                             [[maybe_unused]] T* forces) const {
    using namespace math;
    int first = 0, last = bodies - 1;  // of the bodies with mass
    bool mixed = false;
    for (int i = 0; i < bodies; ++i) mixed = mixed || may_be(true, p[i]);
    while (first < last && !may_be(false, p[first])) ++first;
    while (first < last && !may_be(false, p[last])) --last;
    // Both forms give the same bits for bodies with mass.
    const auto pull = [&](int i, auto is_mixed) {
      constexpr bool with_massless = decltype(is_mixed)::value != 0;
      const bool pulls = !with_massless || may_be(false, p[i]);
      const T charge = p[bodies] * p[i];
      const T load = with_massless ? p[bodies] * inertia(p[i]) : charge;
      const T here[3] = {x[3 * i], x[3 * i + 1], x[3 * i + 2]};
      T total[3] = {T(0), T(0), T(0)};
      T potential(0);
      const int end = pulls && Team::serial ? i : min(Team::serial ? i : bodies, last + 1);
      for (int j = pulls && Team::serial ? 0 : first; j < end; ++j) {
        if (!Team::serial && j == i) continue;
        const T gap[3] = {x[3 * j] - here[0], x[3 * j + 1] - here[1], x[3 * j + 2] - here[2]};
        T u = inverse_sqrt(fma(gap[0], gap[0], fma(gap[1], gap[1], gap[2] * gap[2])));
        // Two that have no mass may be in one place.
        if constexpr (with_massless) u = if_massive(abs(p[i]) + abs(p[j]), u);
        potential = fma(-(charge * p[j]), u, potential);
        if constexpr (Forces) {
          const T strength = load * p[j] * u * (u * u);
          const T reaction = with_massless ? charge * inertia(p[j]) * u * (u * u) : strength;
          for_axes([&](int k) { total[k] = fma(strength, gap[k], total[k]); });
          if constexpr (Team::serial)
            for_axes([&](int k) { forces[3 * j + k] = fma(-reaction, gap[k], forces[3 * j + k]); });
        }
      }
      if constexpr (Forces) for_axes([&](int k) { forces[3 * i + k] = total[k]; });
      return Team::serial ? potential : T(0.5) * potential;
    };
    const auto on_body = [&](int i) {
      return mixed ? pull(i, detail::Constant<1>{}) : pull(i, detail::Constant<0>{});
    };
    if constexpr (Potential) {
      return team.sum(bodies, on_body);
    } else {
      team.for_each(bodies, on_body);
      return T(0);
    }
  }

#ifndef ISOFLOW_STANDALONE_KERNEL
  // On the unit circle, each body at the speed that would keep a ring of its own mass turning.
  void add_ring(std::map<std::string, std::string>& defaults) const {
    double pull = 0;
    for (int k = 1; k < bodies; ++k) pull += 0.25 / std::sin(math::pi * k / bodies);
    const std::string exact_pull = std::to_string(std::llround(std::ldexp(pull, 48))) + "/2^48";
    for (int body = 0; body < bodies; ++body) {
      const std::string n = std::to_string(body + 1);
      std::string angle = "(2*pi*";
      angle.append(std::to_string(body)).append("/").append(std::to_string(bodies)).append(")");
      std::string momentum = "m" + n;
      momentum.append("*sqrt(G*m").append(n).append("*").append(exact_pull).append(")*");
      defaults["m" + n] = "1";
      defaults["x" + n] = "cos" + angle;
      defaults["y" + n] = "sin" + angle;
      defaults["px" + n].append("-").append(momentum).append(defaults["y" + n]);
      defaults["py" + n].append(momentum).append(defaults["x" + n]);
      defaults["z" + n] = defaults["pz" + n] = "0";
    }
  }
#endif
};

}  // namespace isoflow::systems
