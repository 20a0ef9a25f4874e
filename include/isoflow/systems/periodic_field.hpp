// What fields on a periodic grid share.
#pragma once

#include <isoflow/systems/basics.hpp>

namespace isoflow::detail {

struct PeriodicField {
  static constexpr bool large = true;
  static constexpr int min_points = 16;
  static constexpr int max_points = 4096;
  int variables;
  double spacing;

#ifndef ISOFLOW_STANDALONE_KERNEL
  PeriodicField(int points, double length) : variables(points), spacing(length / points) {
    if (points < min_points || points > max_points) {
      throw InputError("points: " + std::to_string(points) + " is not between " +
                       std::to_string(min_points) + " and " + std::to_string(max_points));
    }
    if (!(length > 0 && length < infinity))
      throw InputError("length: it must be positive and finite");
  }
#endif

 protected:
#ifndef ISOFLOW_STANDALONE_KERNEL
  Description describe_field(const char* summary, std::vector<Invariant> invariants,
                             std::map<std::string, std::string> defaults) const {
    Description description{summary,     {},     {}, std::move(invariants), std::move(defaults),
                            {"c", "x0"}, spacing};
    for (int i = 0; i < variables; ++i) description.variables.push_back("u" + std::to_string(i));
    return description;
  }

  Symmetry isotropic() const { return {std::vector<double>(variables, 1.0)}; }
#endif

  // out[i] = stencil(in + i), where that reads up to Halo points away, around the ends too. It is
  // for a pack of members, which loads bound: four points at a time share theirs, and nothing is
  // copied.
  template <int Halo, class T, class Stencil>
  void sweep(const T* in, T* out, Stencil stencil) const {
    const int n = variables;
    const auto take = [&](auto points, int first, auto place) {
      constexpr int count = decltype(points)::value;
      T window[count + 2 * Halo];
      unroll<count + 2 * Halo>([&](int j) { window[j] = in[place(first + j - Halo)]; });
      unroll<count>([&](int j) { out[first + j] = stencil(window + Halo + j); });
    };
    const auto wrapped = [n](int i) { return i < 0 ? i + n : i >= n ? i - n : i; };
    static_assert(Halo <= 4);
    int first = 4;
    take(Constant<4>{}, 0, wrapped);
    for (; first + 4 + Halo <= n; first += 4) take(Constant<4>{}, first, [](int i) { return i; });
    for (; first + 4 < n; ++first) take(Constant<1>{}, first, wrapped);
    take(Constant<4>{}, first, wrapped);
  }

  // value(i) in the team's work space, with Halo periodic images beyond each end, so that a
  // stencil needs no test of its index.
  template <int Halo, class T, class Team, class Value>
  ISOFLOW_FUNCTION const T* with_halo(Team& team, Value value) const {
    const int n = variables;
    constexpr int margin = 8;  // keeps the field on a cache line
    static_assert(Halo <= margin);
    T* field = team.template block<T, 1>(n + 2 * margin)[0] + margin;
    team.for_each([&](int i) { field[i] = value(i); });
    team.once([&] {
      for (int i = 0; i < Halo; ++i) field[i - Halo] = field[n - Halo + i];
      for (int i = 0; i < Halo; ++i) field[n + i] = field[i];
    });
    return field;
  }
};

}  // namespace isoflow::detail
