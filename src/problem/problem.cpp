#include "problem/problem.hpp"

#include <algorithm>

namespace isoflow::host {

Formulas Problem::with_equations() const {
  Formulas all = formulas;
  if (!is_built_in()) return all;
  all.rhs = tracer->rhs(all);
  for (int which = 0; which < probe.invariants(); ++which)
    all.invariants.push_back({tracer->invariant(all, which), no_node, {}, {}});
  return all;
}

bool Problem::is_looped() const { return is_long() && (!arrays.empty() || extras().hidden() > 0); }

bool Problem::is_long() const {
  constexpr int most_written_out = 64;
  const auto& invariants = description().invariants;
  return !is_built_in() && formulas.variables + extras().hidden() > most_written_out &&
         std::none_of(invariants.begin(), invariants.end(),
                      [](const Invariant& one) { return one.has_map; });
}

}  // namespace isoflow::host
