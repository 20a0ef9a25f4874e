// Reads `time`. Its formulas are already among the ensemble's columns.
#include <fmt/format.h>

#include <algorithm>
#include <isoflow/kernels/features/clock/clock.hpp>
#include <nlohmann/json.hpp>

#include "frontend/experiment/experiment_reader.hpp"
#include "frontend/formula/parser.hpp"
#include "problem/delays.hpp"

namespace isoflow::host {
namespace {

bool is_constant(const Setting& formula) {
  const Names names = names_in(formula.formula());
  return std::all_of(names.begin(), names.end(),
                     [](const std::string& name) { return name == "pi" || name == "π"; });
}

Time longest_span(const Setting& setting, const Ensemble& ensemble) {
  std::optional<Time> longest;
  for (const std::vector<double>& values : ensemble.sample_values()) {
    const Time own{values[ensemble.clock_column + detail::Clock::start],
                   values[ensemble.clock_column + detail::Clock::end]};
    const double length = std::abs(own.end - own.start);
    if (std::isfinite(length) && (!longest || length > std::abs(longest->end - longest->start)))
      longest = own;
  }
  if (!longest)
    setting.fail("the start or the end is not finite for any of the members that were examined");
  return *longest;
}

void read_outputs(const std::optional<Setting>& outputs, Experiment& experiment, Json& resolved) {
  Time& time = experiment.time;
  const bool own = experiment.ensemble.own_spans;
  if (!outputs || !outputs->is_list()) {
    const std::int64_t count =
        outputs ? outputs->whole_number(1, max_outputs, "how many times; or list them") : 101;
    time.outputs = own ? evenly_spaced(0, 1, count) : evenly_spaced(time.start, time.end, count);
    experiment.outputs_are_fractions = own;
    resolved = count;
    return;
  }
  std::vector<double>& list = time.outputs = outputs->numbers();
  if (list.empty() || list.size() > max_outputs)
    outputs->reject(fmt::format("must hold from 1 to {} times", max_outputs));
  // A list computed elsewhere, as by arange, may overshoot the end by rounding.
  const double slack = 4 * detail::machine_epsilon<double> * std::abs(time.end - time.start);
  if (!own && std::abs(list.back() - time.end) <= slack) list.back() = time.end;
  resolved = list;
  detail::check_time(own ? Time{list.front(), list.back(), list} : time);
}

void read_transient(const Setting& transient, Experiment& experiment, Json& resolved) {
  const double span = std::abs(experiment.time.end - experiment.time.start);
  resolved = transient.json();
  if (is_constant(transient) && transient.number() < 0)
    transient.reject("must not be negative: it is a length of time, whichever way that runs");
  if (is_constant(transient) && !experiment.ensemble.own_spans && transient.number() >= span &&
      transient.number() > 0)
    transient.reject(fmt::format("leaves nothing of the span, {}", span));
  experiment.problem.formulas.has_transient = true;
}

// Derivatives are taken at fixed ends.
void check_sensitivities(const Setting& setting, const Problem& system) {
  for (const char* key : {"start", "end"}) {
    const auto given = setting.find(key);
    for (const std::string& name : given ? names_in(given->formula()) : Names{}) {
      if (index_of(system.sensitivities, name) >= 0)
        given->fail(
            fmt::format("it uses {}, and sensitivities are taken between fixed times; end the "
                        "members with an event that has \"at\" and \"stop\"",
                        name));
    }
  }
  for (const FormulaEvent& event : system.formulas.events) {
    for (const Input input : system.formulas.sensitivities) {
      if (event.from == no_node && system.formulas.graph.depends_on({event.every}, input))
        throw InputError(fmt::format("system.events.{}: a sensitivity by its period needs \"from\"",
                                     system.events[event.actions.number]));
    }
  }
}

void check_delays(const Setting& setting, const Experiment& experiment) {
  const Formulas& system = experiment.problem.formulas;
  const Ensemble& ensemble = experiment.ensemble;
  if (experiment.time.end < experiment.time.start)
    setting.require("end").fail(
        "it is before the start, and equations with delays run only forwards");
  if (ensemble.continues)
    throw InputError(
        "ensemble.from: results do not hold the members' pasts, which delays need; run the whole "
        "span again");
  if (ensemble.own_spans || ensemble.given != GivenValues::Role::file) return;
  FormulaRoots stepped = system;
  stepped.events.clear(), stepped.log_density = no_node;
  const Tape tape = make_tape(system.graph, lag_times(system.graph, stepped.kernel_nodes()));
  double least = detail::infinity;
  for (detail::Point point : ensemble.sample_starts()) {
    point.t = experiment.time.start;
    double latest = -detail::infinity;
    for (const double time : evaluate(tape, inputs_at(point))) latest = std::max(latest, time);
    least = std::min(least, latest);
  }
  if (least > experiment.time.start + detail::time_slack(least, least))
    throw InputError(
        fmt::format("system: at the start, t = {}, a variable is asked for at {}, which is in the "
                    "future; write a delay as x(t - tau), with tau >= 0",
                    experiment.time.start, least));
}

}  // namespace

void read_time(const Setting& setting, Experiment& experiment, Json& resolved) {
  const Ensemble& ensemble = experiment.ensemble;
  Time& time = experiment.time;
  const auto start = setting.find("start");
  const Setting end = setting.require("end");
  experiment.problem.formulas.own_spans = ensemble.own_spans;
  time = ensemble.own_spans
             ? longest_span(setting, ensemble)
             : Time{start ? start->number() : ensemble.earlier_end.value_or(0), end.number()};
  detail::check_time(time);
  if (time.end < time.start && !experiment.problem.noises.empty())
    end.fail("it is before the start, and equations with noise run only forwards");
  resolved = {{"start", start && !is_constant(*start) ? start->json() : Json(time.start)},
              {"end", is_constant(end) ? Json(time.end) : end.json()}};
  if (!start && ensemble.continues && !ensemble.earlier_end) resolved.erase("start");
  read_outputs(setting.find("outputs"), experiment, resolved["outputs"]);
  if (const auto transient = setting.find("transient"))
    read_transient(*transient, experiment, resolved["transient"]);
  check_sensitivities(setting, experiment.problem);
  if (!experiment.problem.formulas.lagged.empty()) check_delays(setting, experiment);
}

void check_tables(const Setting& system, const Experiment& experiment) {
  const Problem& model = experiment.problem;
  if (model.tables.empty()) return;
  const Formulas& formulas = model.formulas;
  const Graph& graph = formulas.graph;
  const Ensemble& ensemble = experiment.ensemble;
  const auto samples = ensemble.sample_values();
  const Tape rates = make_tape(graph, formulas.rhs);
  for (const NodeId id : graph.reachable(formulas.rhs)) {
    const NodeId argument = graph[id].args[0];
    if (graph[id].op != Op::locate || graph.depends_on({argument}, InputKind::state)) continue;
    const TableFacts& table = model.tables[static_cast<std::size_t>(graph[id].value) / 8];
    const Tape tape = make_tape(graph, {argument});
    double outside = 0;
    const auto leaves = [&](const std::vector<double>& values) {
      for (const int which : {detail::Clock::start, detail::Clock::end}) {
        const auto time_at = [&](int end) {
          return ensemble.own_spans            ? values[ensemble.clock_column + end]
                 : end == detail::Clock::start ? experiment.time.start
                                               : experiment.time.end;
        };
        // A span that overshoots by rounding is covered.
        const double own = time_at(which), other = time_at(1 - which);
        const auto end_of_state = values.begin() + ensemble.variables;
        const InputValues inputs =
            inputs_at({own + std::copysign(detail::time_slack(own, other), other - own),
                       {values.begin(), end_of_state},
                       {end_of_state, values.end()}});
        outside = evaluate(tape, inputs)[0];
        const std::vector<double> f = evaluate(rates, inputs);
        if ((outside < table.first || outside > table.last) &&
            std::any_of(f.begin(), f.end(), [](double v) { return std::isnan(v); }))
          return true;
      }
      return false;
    };
    if (table.is_bounded && std::all_of(samples.begin(), samples.end(), leaves))
      system.require("tables")
          .require(table.name)
          .fail(fmt::format(
              R"(it runs from {} to {}, and the equations need it at {:.12g}; set "outside" to "hold" or "periodic" if that is meant)",
              table.first, table.last, outside));
  }
}

}  // namespace isoflow::host
