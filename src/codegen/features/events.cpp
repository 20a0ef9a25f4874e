// The functions whose zeros are sought within steps, and what events do.
#include <fmt/format.h>

#include "codegen/struct_writer.hpp"
#include "graph/landmarks.hpp"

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
  if (out.extras.acts) out.function_if_any("event_rates", out.rates_of(watched));
  for (const Nodes& more : {out.switches.margins, out.rates_of(out.system.peaks)})
    watched.insert(watched.end(), more.begin(), more.end());
  out.function_if_any("event_values", watched);
}

void write_actions(StructWriter& out) {
  Names rules, action_flags;
  std::vector<Case> conditions, actions;
  for (const FormulaEvent& event : out.system.events) {
    const auto& [number, stop_after, acts, logged] = event.actions;
    rules.push_back(fmt::format("{{{}}}", event.direction));
    action_flags.push_back(fmt::format("{{{}, {}, {}, {}}}", number, stop_after, acts, logged));
    conditions.push_back(
        {event.condition == no_node ? out.graph.constant(1) : event.condition, {}});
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
