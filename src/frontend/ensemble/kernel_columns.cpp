#include "frontend/ensemble/kernel_columns.hpp"

#include <fmt/format.h>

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

// How each variable's start changes with what a sensitivity is by.
Nodes start_slopes(ColumnSet& columns, const Setting& origin, const Problem& system, int which) {
  const Input by = system.formulas.sensitivities[which];
  const int n = system.formulas.variables,
            varied = by.index + (by.kind == InputKind::state ? 0 : n);
  Nodes slopes = columns.slopes_by(varied, system.has_total_derivatives, origin);
  for (int column = n; column < n + system.formulas.parameters; ++column) {
    if (column != varied && !columns.graph.is_constant(slopes[column], 0))
      origin.fail(
          fmt::format("the parameter {0} is a formula in {1}, which the derivative by {1} would "
                      "miss; give {0} in system.define",
                      columns.ensemble.columns[column], system.sensitivities[which]));
  }
  return slopes;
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
  if (!ensemble.own_spans && !time.find("transient") && system.extras().timers == 0 && !system.data)
    return;

  ensemble.clock_column = static_cast<int>(ensemble.columns.size());
  const auto add = [&](NodeId node) {
    columns.set_formula(columns.add("a time", false), node, time);
  };
  std::for_each(times.begin(), times.end(), add);
  const auto list_of = [&](const RowSet& rows) {
    detail::RowList list = rows.list;
    if (rows.by.empty()) return list;
    list.subject_column = static_cast<int>(ensemble.columns.size()) - ensemble.clock_column;
    add(graph.input(InputKind::column, ensemble.subject_columns.at(rows.by)));
    return list;
  };
  if (system.data) ensemble.observations = list_of(*system.data);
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
    if (const auto rows = system.event_rows.find(event.actions.number);
        rows != system.event_rows.end())
      timer.rows = list_of(*rows->second);
    ensemble.timers.push_back(timer);
  }
}

void add_tangent_columns(ColumnSet& columns, const Setting& origin, const Problem& system) {
  const detail::Extras extras = system.extras();
  columns.ensemble.tangent_column = static_cast<int>(columns.ensemble.columns.size());
  columns.is_sobol = false;
  for (int which = 0; which < extras.tangents(); ++which) {
    const Nodes slopes = which < extras.indicators
                             ? Nodes{}
                             : start_slopes(columns, origin, system, which - extras.indicators);
    for (int i = 0; i < extras.variables; ++i) {
      const std::string name = "tangent " + std::to_string(which * extras.variables + i);
      const int column = columns.add(name, false);
      if (which < extras.indicators) {
        columns.set_draw(column, {ValueRule::Kind::normal, 0, 0, 1}, name, origin);
      } else {
        columns.set_formula(column, slopes[i], origin);
      }
    }
  }
}

}  // namespace isoflow::host
