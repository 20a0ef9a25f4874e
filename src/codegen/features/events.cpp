// The functions whose zeros are sought within steps, and what events do.
#include <fmt/format.h>

#include "codegen/struct_writer.hpp"
#include "graph/branches.hpp"
#include "graph/derivative.hpp"
#include "problem/rounded_times.hpp"

namespace isoflow::host {
namespace {

void write_watched(StructWriter& out) {
  Nodes watched = out.crossings();
  out.constant("events", watched.size());
  Nodes sides;
  for (const NodeId event : watched) sides.push_back(side_of_cuts(out.graph, event));
  if (!std::all_of(sides.begin(), sides.end(),
                   [&](NodeId id) { return out.graph.is_constant(id); }))
    out.function_if_any("event_cuts", sides);
  watched.insert(watched.end(), out.switches.margins.begin(), out.switches.margins.end());
  if (!watched.empty()) {
    const Nodes rates = tangents_of(out.graph, watched, [&](Input input) {
      return input.kind == InputKind::state
                 ? out.graph.input(InputKind::rate, input.index)
                 : out.graph.constant(input.kind == InputKind::time ? 1 : 0);
    });
    out.function("void event_rates(Time<T> t, const T* x, const T* f, const T* p, T* out)",
                 {{no_node, rates}});
  }
  for (const NodeId slope : out.rates_of(out.system.peaks)) watched.push_back(slope);
  out.function_if_any("event_values", watched);
}

void write_actions(StructWriter& out) {
  Names rules, action_flags;
  std::vector<Case> conditions, actions;
  const bool is_single = out.spec.method.single_precision;
  for (FormulaEvent event : out.system.events) {
    event.set = forgiving_rounded_times(out.graph, event.set, is_single);
    const auto& [number, stop_after, acts, logged, on_jump, at_start] = event.actions;
    rules.push_back(fmt::format("{{{}}}", event.direction));
    action_flags.push_back(fmt::format(
        "{{{}, {}, {}, {}, isoflow::detail::Choice({}), isoflow::detail::Choice({})}}", number,
        stop_after, acts, logged, static_cast<int>(on_jump), static_cast<int>(at_start)));
    conditions.push_back({event.condition == no_node
                              ? out.graph.constant(1)
                              : forgiving_rounded_times(out.graph, {event.condition}, is_single)[0],
                          {}});
    actions.push_back({no_node, out.action_of(event)});
  }
  out.list("isoflow::EventRule event_rule", rules);
  out.list("isoflow::detail::EventActions event_actions", action_flags);
  if (out.extras.conditions)
    out.function("T condition(int which, Time<T> t, const T* x, const T* p)", conditions);
  if (out.extras.acts)
    out.function("void act(int which, Time<T> t, const T* delays, const T* x, const T* p, T* out)",
                 actions);
}

}  // namespace

void write_events(StructWriter& out) {
  write_watched(out);
  if (!out.system.events.empty()) write_actions(out);
}

}  // namespace isoflow::host
