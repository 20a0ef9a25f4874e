// The functions whose zeros are sought within steps, and what events do.
#include <fmt/format.h>

#include <algorithm>

#include "codegen/struct_writer.hpp"
#include "graph/branches.hpp"
#include "graph/derivative.hpp"
#include "problem/rounded_times.hpp"

namespace isoflow::host {
namespace {

// Whether the functions are analytic everywhere, while the modes hold.
bool are_smooth(const Graph& graph, const Nodes& functions) {
  const std::vector<bool> moves = graph.moving_nodes();
  const Nodes parts = graph.reachable(functions);
  return std::all_of(parts.begin(), parts.end(), [&](NodeId id) {
    const Node& node = graph[id];
    switch (node.op) {
      case Op::input:
      case Op::add:
      case Op::subtract:
      case Op::multiply:
      case Op::sin:
      case Op::cos: return true;
      case Op::select: return !moves[node.args[0]];
      case Op::divide: return !moves[node.args[1]];
      case Op::small_power: return !moves[id] || (node.value > 0 && !has_domain(node));
      default: return !moves[id];
    }
  });
}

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
  // A margin that is exactly on its surface has a kink, but ends at once.
  Nodes surfaces = out.crossings();
  for (const Switch& own : out.switches.switches) surfaces.push_back(own.surface);
  surfaces.insert(surfaces.end(), watched.end() - static_cast<int>(out.system.peaks.size()),
                  watched.end());
  if (!watched.empty() && are_smooth(out.graph, surfaces)) out.constant("has_smooth_surfaces", 1);
}

void write_actions(StructWriter& out) {
  Names rules, action_flags;
  std::vector<Case> conditions, actions;
  const bool is_single = out.spec.method.single_precision;
  for (FormulaEvent event : out.system.events) {
    event.set = forgiving_rounded_times(out.graph, event.set, is_single);
    const auto& [number, stop_after, acts, logged, on_jump, at_start, loops] = event.actions;
    rules.push_back(fmt::format("{{{}}}", event.direction));
    action_flags.push_back(fmt::format(
        "{{{}, {}, {}, {}, isoflow::detail::Choice({}), isoflow::detail::Choice({}), {}}}", number,
        stop_after, acts, logged, static_cast<int>(on_jump), static_cast<int>(at_start), loops));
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
