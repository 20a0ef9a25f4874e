// Reads `history`, and refuses what cannot be done with delays.
#include "problem/delays.hpp"

#include <algorithm>
#include <set>

#include "frontend/system/formula_reader.hpp"
#include "graph/linearity.hpp"

namespace isoflow::host {
namespace {

void check_tangents_with_delays(FormulaReader& reader) {
  const Formulas& system = reader.system;
  if (system.indicators.vectors > 0)
    reader.setting.require("indicators")
        .fail(
            "with delays a tangent is a whole stretch of the past, which is not measured; use "
            "sensitivities");
  const auto is_varied = [&](Input input) {
    return std::count(system.sensitivities.begin(), system.sensitivities.end(), input) > 0;
  };
  for (const FormulaEvent& event : system.events) {
    Nodes times = event.at;
    times.insert(times.end(), {event.every, event.from});
    if (event.actions.acts &&
        (event.when != no_node || event.actions.loops || reads_any(reader.graph, times, is_varied)))
      reader.setting.require("events")
          .require(reader.model.events[event.actions.number])
          .fail("with delays, sensitivities pass only those events that act at fixed times");
  }
}

}  // namespace

void read_history(FormulaReader& reader) {
  Nodes history(reader.system.variables, no_node);
  if (const auto given = reader.setting.find("history")) {
    reader.scope.has_history = true;
    history = reader.parse_by_variable(*given, reader.scope);
    if (reader.graph.depends_on(history, InputKind::state))
      given->reject("may use t and the parameters, but not the variables");
  }
  reader.scope.earlier = [&graph = reader.graph, history](NodeId variable, NodeId time) {
    const int i = graph[variable].input().index;
    return graph[time].is_input(InputKind::time) ? variable : delayed(graph, i, time, history[i]);
  };
}

void check_delays(FormulaReader& reader) {
  Formulas& system = reader.system;
  const Graph& graph = reader.graph;
  Nodes invariants;
  for (const FormulaInvariant& invariant : system.invariants)
    invariants.insert(invariants.end(), {invariant.value, invariant.target});
  for (const auto& [key, roots] :
       {std::pair("observables", system.observables), std::pair("summaries", system.summaries),
        std::pair("invariants", invariants)}) {
    if (reads_past(graph, roots))
      reader.setting.find(key)
          .value_or(reader.setting)
          .fail(
              "the past is kept only while a member runs, so only equations, events and what a "
              "summary gathers may have a delay; give the delayed value a variable under "
              "constraints");
  }
  std::set<int> lagged;
  for (const NodeId id : graph.reachable(system.kernel_nodes())) {
    if (graph[id].op == Op::past) lagged.insert(static_cast<int>(graph[graph[id].args[2]].value));
  }
  system.lagged.assign(lagged.begin(), lagged.end());
  if (const auto history = reader.setting.find("history"); history && lagged.empty())
    history->fail(
        "no formula has a delay, such as x(t - 1); starting values go in ensemble.values");
  if (!lagged.empty() && system.extras().tangents() > 0) check_tangents_with_delays(reader);
}

}  // namespace isoflow::host
