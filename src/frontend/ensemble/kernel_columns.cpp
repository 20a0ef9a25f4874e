#include "frontend/ensemble/kernel_columns.hpp"

#include <algorithm>

namespace isoflow::host {
namespace {

// A formula in the system's parameters, as one in the ensemble's columns.
NodeId in_columns(const Formulas& source, NodeId root, Graph& target) {
  if (root == no_node) return target.constant(0);
  return target.imported(source.graph, {root}, [&](Input parameter) {
    return target.input(InputKind::column, source.variables + parameter.index);
  })[0];
}

}  // namespace

void add_clock_columns(ColumnSet& columns, const Setting& time, NodeId usual_start,
                       const Problem& system) {
  Ensemble& ensemble = columns.ensemble;
  Graph& graph = columns.graph;
  const auto formula = [&](const char* key, NodeId usual) {
    const auto given = time.find(key);
    if (!given) return usual;
    const std::string text = given->formula();
    return given->blaming([&] { return parse_formula(text, columns.scope, graph); });
  };
  const Nodes times = {formula("start", usual_start), formula("end", graph.constant(0)),
                       formula("transient", graph.constant(0))};
  ensemble.own_spans = !graph.is_constant(times[0]) || !graph.is_constant(times[1]);
  if (!ensemble.own_spans && !time.find("transient") && system.extras().timers == 0) return;

  ensemble.clock_column = static_cast<int>(ensemble.columns.size());
  const auto add = [&](NodeId node) {
    columns.set_formula(columns.add("a time", false), node, time);
  };
  std::for_each(times.begin(), times.end(), add);
  const Graph& source = system.formulas.graph;
  for (const FormulaEvent& event : system.formulas.events) {
    if (event.when != no_node) continue;
    const std::string& name = system.events[event.actions.number];
    const auto origin = ensemble.timer_origins.find(name);
    const bool has_origin = origin != ensemble.timer_origins.end();
    std::vector<double>& shared = ensemble.timer_times;
    detail::Timer timer{static_cast<int>(ensemble.columns.size()) - ensemble.clock_column,
                        0,
                        static_cast<int>(shared.size()),
                        0,
                        event.every != no_node,
                        event.from != no_node || has_origin,
                        event.until != no_node,
                        index_of(ensemble.continued_events, name) >= 0};
    for (const NodeId node :
         timer.repeats ? Nodes{event.every, event.from, event.until} : event.at) {
      if (!timer.repeats && source.is_constant(node)) {
        shared.push_back(source[node].value);
        ++timer.times;
      } else {
        add(has_origin && timer.columns == 1 ? parse_formula(origin->second, columns.scope, graph)
                                             : in_columns(system.formulas, node, graph));
        ++timer.columns;
      }
    }
    std::sort(shared.begin() + timer.first_time, shared.end());
    ensemble.timers.push_back(timer);
  }
}

void add_tangent_columns(ColumnSet& columns, const Setting& origin, const Problem& system) {
  const detail::Extras extras = system.extras();
  columns.ensemble.tangent_column = static_cast<int>(columns.ensemble.columns.size());
  columns.is_sobol = false;
  for (int which = 0; which < extras.tangents(); ++which) {
    for (int i = 0; i < extras.variables; ++i) {
      const std::string name = "tangent " + std::to_string(which * extras.variables + i);
      const int column = columns.add(name, false);
      if (which < extras.indicators) {
        columns.set_draw(column, {ValueRule::Kind::normal, 0, 0, 1}, name, origin);
      } else {
        const bool varied =
            system.formulas.sensitivities[which - extras.indicators] == Input{InputKind::state, i};
        columns.set_formula(column, columns.graph.constant(varied ? 1 : 0), origin);
      }
    }
  }
}

}  // namespace isoflow::host
