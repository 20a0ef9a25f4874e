// Reads `events`.
#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "frontend/system/row_reader.hpp"

namespace isoflow::host {
namespace {

constexpr std::size_t max_own_events = 256;

void read_crossing(FormulaReader& reader, const Setting& entry, FormulaEvent& event) {
  for (const char* key : {"from", "until"}) {
    if (const auto misplaced = entry.find(key))
      misplaced->reject(
          "belongs with every; to limit this event in time, write \"only_if\": \"t > 5\"");
  }
  if (const auto direction = entry.find("direction"))
    event.direction =
        static_cast<int>(direction->whole_number(-1, 1, "1 is rising, -1 falling and 0 either"));
  const auto choice = [&](const char* key) {
    const auto given = entry.find(key);
    return !given             ? detail::Choice::unsaid
           : given->boolean() ? detail::Choice::yes
                              : detail::Choice::no;
  };
  event.actions.on_jump = choice("on_jump");
  event.actions.at_start = choice("at_start");
  const Setting when = entry.is_object() ? entry.require("when", "or give at, or every") : entry;
  event.when = reader.parse(when);
  const Graph& graph = reader.graph;
  const Node& node = graph[event.when];
  if (node.op == Op::select && graph.is_constant(node.args[1], 1) &&
      graph.is_constant(node.args[2], 0)) {
    when.reject(
        "is a comparison, but an event is where a formula crosses zero: for x > 1 write \"x - 1\" "
        "with direction 1");
  }
}

void read_timer(FormulaReader& reader, const Setting& entry, FormulaEvent& event) {
  const Graph& graph = reader.graph;
  const auto time_in = [&](const Setting& formula) {
    const NodeId node = reader.parse(formula);
    for (const InputKind kind : {InputKind::time, InputKind::state})
      reader.forbid_inputs(formula, node, kind, "may use parameters, but not t or the variables");
    for (const NodeId id : graph.reachable({node})) {
      if (is_lookup(graph[id].op)) formula.reject("may not use a table");
    }
    if (graph.is_constant(node) && !std::isfinite(graph[node].value))
      formula.reject("must be finite");
    return node;
  };
  for (const char* key : {"direction", "on_jump", "at_start"}) {
    if (const auto misplaced = entry.find(key)) misplaced->reject("has a meaning only with when");
  }
  if (const auto at = entry.find("at")) {
    for (const char* key : {"from", "until"}) {
      if (const auto misplaced = entry.find(key))
        misplaced->reject("has a meaning only with every");
    }
    for (const Setting& item : at->is_list() ? at->items() : std::vector{*at})
      event.at.push_back(time_in(item));
    if (event.at.empty()) at->reject("must hold at least one time");
    return;
  }
  const Setting every = entry.require("every");
  event.every = time_in(every);
  if (graph.is_constant(event.every) && graph[event.every].value <= 0)
    every.reject("must be positive");
  if (const auto from = entry.find("from")) event.from = time_in(*from);
  if (const auto until = entry.find("until")) event.until = time_in(*until);
}

void read_actions(FormulaReader& reader, const Setting& entry, FormulaEvent& event,
                  const Scope& scope) {
  if (const auto stop = entry.find("stop"))
    event.actions.stop_after =
        stop->json().is_boolean()
            ? std::int64_t{stop->boolean()}
            : stop->whole_number(1, 1'000'000'000'000'000,
                                 "the coming that ends the member; or true or false");
  if (const auto log = entry.find("log")) event.actions.logged = log->boolean();
  if (const auto condition = entry.find("only_if"))
    event.condition = reader.parse(*condition, scope);
  if (const auto set = entry.find("set"); set && !set->entries().empty()) {
    event.set = reader.parse_by_variable(*set, scope);
    event.actions.acts = true;
  }
}

// It fires once for each row.
void read_from_rows(FormulaReader& reader, const Setting& entry, FormulaEvent& event) {
  entry.allow_only(
      {"file", "columns", "at", "origin", "by", "where", "only_if", "set", "stop", "log"});
  RowReader source(reader, entry, "at", {"set", "only_if"});
  read_actions(reader, entry, event, source.scope);
  std::vector<NodeId*> formulas{&event.condition};
  for (NodeId& value : event.set) formulas.push_back(&value);
  for (const NodeId* formula : formulas) source.require_cells(*formula);
  reader.system.cells =
      std::max({reader.system.cells, source.store_cells(formulas, InputKind::cell), 1});
  reader.model.event_rows[event.actions.number] = source.rows;
}

// It fires at the start, and after any switch or event, for as long as its condition holds.
void read_loop(FormulaReader& reader, const Setting& entry, FormulaEvent& event) {
  entry.allow_only({"while", "set", "stop", "log"});
  read_actions(reader, entry, event, reader.scope);
  if (!event.actions.acts && event.actions.stop_after == 0)
    entry.fail("it would fire without end; give it a set that ends its condition, or stop");
  if (reader.system.noises > 0)
    entry.fail("with noise no step ends where a condition begins to hold; use when");
  event.condition = reader.parse(entry.require("while"));
  event.actions.loops = true;
}

void read_from_formulas(FormulaReader& reader, const Setting& entry, FormulaEvent& event) {
  for (const char* key : {"by", "where", "origin"}) {
    if (const auto misplaced = entry.find(key)) misplaced->reject("has a meaning only with file");
  }
  if (entry.is_object())
    entry.allow_only({"when", "at", "every", "from", "until", "direction", "only_if", "set", "stop",
                      "log", "on_jump", "at_start", "while", "file", "columns", "by", "where",
                      "origin"});
  const int timers = (entry.find("at") ? 1 : 0) + (entry.find("every") ? 1 : 0);
  if (timers + (entry.find("when") ? 1 : 0) > 1) entry.fail("give only one of when, at and every");
  (timers > 0 ? read_timer : read_crossing)(reader, entry, event);
  read_actions(reader, entry, event, reader.scope);
}

}  // namespace

void read_events(FormulaReader& reader) {
  std::vector<FormulaEvent>& events = reader.system.events;
  for (const auto& [name, entry] : reader.entries_of("events", max_own_events)) {
    FormulaEvent event;
    event.actions = {static_cast<int>(events.size()), 0, false, true};
    const bool has_rows = entry.find("file") || entry.find("columns");
    (has_rows              ? read_from_rows
     : entry.find("while") ? read_loop
                           : read_from_formulas)(reader, entry, event);
    reader.model.events.push_back(FormulaReader::label(name, entry));
    events.push_back(std::move(event));
  }
  std::stable_partition(events.begin(), events.end(),
                        [](const FormulaEvent& event) { return event.when != no_node; });
}

}  // namespace isoflow::host
