#include "problem/quantity_slopes.hpp"

#include <algorithm>

#include "graph/derivative.hpp"

namespace isoflow::host {

Tape quantity_slopes(Formulas system) {
  Graph& g = system.graph;
  const detail::Extras extras = system.extras();
  const bool stops =
      std::any_of(system.events.begin(), system.events.end(),
                  [](const FormulaEvent& event) { return event.actions.stop_after > 0; });
  Nodes quantities = system.observables;
  quantities.insert(quantities.end(), system.summaries.begin(), system.summaries.end());
  Nodes slopes(quantities.size() * extras.sensitivities);
  for (int by = 0; by < extras.sensitivities; ++by) {
    const Nodes own = tangents_of(g, quantities, [&](Input input) {
      const int i = input.index;
      if (input.kind == InputKind::state)
        return g.input(InputKind::accumulator, extras.tangent_at(extras.indicators + by) + i);
      if (input.kind == InputKind::parameter)
        return g.constant(input == system.sensitivities[by] ? 1 : 0);
      if (input.kind == InputKind::time) return g.constant(stops ? detail::not_a_number : 0);
      if (i == extras.likelihood_at()) return g.input(InputKind::accumulator, i + 1 + by);
      return g.constant(
          i >= extras.count_at() && i < extras.unresolved_at() ? 0 : detail::not_a_number);
    });
    for (std::size_t q = 0; q < own.size(); ++q) slopes[q * extras.sensitivities + by] = own[q];
  }
  return make_tape(g, slopes);
}

}  // namespace isoflow::host
