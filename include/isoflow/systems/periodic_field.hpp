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

  // out[i] = stencil(in + i), where that reads up to Halo points away. Loads bound a pack of
  // members, so four points at a time share theirs.
  template <int Halo, class T, class Team, class Stencil>
  ISOFLOW_FUNCTION void apply(const Team& team, const T* in, T* out, Stencil stencil) const {
    if constexpr (ScalarTraits<T>::width == 1) {
      team.for_each([&](int i) { out[i] = stencil(in + i); });
    } else {
      constexpr int block = 4;
      int i = 0;
      for (; i + block <= variables; i += block) {
        T window[block + 2 * Halo];
        unroll<block + 2 * Halo>([&](int j) { window[j] = in[i + j - Halo]; });
        unroll<block>([&](int j) { out[i + j] = stencil(window + Halo + j); });
      }
      for (; i < variables; ++i) out[i] = stencil(in + i);
    }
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
