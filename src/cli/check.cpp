#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "results/folder.hpp"
#include "results/member_files.hpp"
#include "solver/engine.hpp"
#include "solver/stepper_choice.hpp"
#include "support/machine.hpp"
#include "sweep/chunk_size.hpp"
#include "sweep/event_forecast.hpp"

namespace isoflow::host {
namespace {

std::string abridged(const Names& names) {
  if (names.size() <= 12) return fmt::format("{}", fmt::join(names, ", "));
  return fmt::format("{}, {}, ... {}", names[0], names[1], names.back());
}

std::string invariant_facts(const detail::Survey& survey, int which) {
  const Invariant& invariant = survey.probe.description.invariants[which];
  std::string text = invariant.name;
  if (const auto symmetry = detail::symmetry_of(survey, which, false)) {
    text += " is homogeneous of " + detail::describe(*symmetry);
  } else if (survey.probe.variables() > detail::max_discovered_variables) {
    text += " has no declared symmetry, and the system is too large to search";
  } else {
    text += " is not homogeneous under any diagonal weights";
  }
  if (const auto mapped =
          invariant.has_map ? detail::symmetry_of(survey, which, true) : std::nullopt)
    text += "; through its map it has " + detail::describe(*mapped);
  if (invariant.approximate) text += "; it is conserved only approximately";
  return survey.conserved[which] ? text : text + "; it is NOT conserved";
}

std::string row_facts(const RowSet& rows, const Problem& system) {
  Names observed;
  for (const Observed& one : system.observed) observed.push_back(one.name);
  const auto [first, last] = std::minmax_element(rows.times.begin(), rows.times.end());
  return fmt::format(
      "{}: {}{}, from t = {:g} to {:g}",
      &rows == system.data.get() ? abridged(observed) : rows.path.substr(sizeof "system.events"),
      counted(rows.list.count, "row"),
      rows.by.empty()
          ? ""
          : fmt::format(" of {} by {}",
                        counted(static_cast<long long>(rows.subjects.size()), "subject"), rows.by),
      *first, *last);
}

std::string method_facts(const MethodSpec& spec) {
  const bool adaptive = spec.stepper->info.kind == detail::StepKind::adaptive;
  return fmt::format(
      "{}: {}, {} {}{}; projection {}", spec.name,
      spec.reason.empty() ? spec.stepper_text()
                          : fmt::format("auto: {} ({})", spec.stepper_text(), spec.reason),
      adaptive ? "tolerance" : "step", adaptive ? spec.method.rtol : spec.method.step,
      spec.single_precision ? ", single precision" : "", spec.plan.projection.description);
}

std::int64_t to_two_digits(double count) {
  const double unit = std::pow(10, std::floor(std::log10(std::max(count, 10.0))) - 1);
  return std::llround(std::min(std::round(count / unit) * unit, 9e18));
}

// What the logged events will take.
struct LogSize {
  LogSize(const Experiment& experiment, std::int64_t chunk, const Context& context)
      : events(experiment.problem.logs_events() ? estimated_events(experiment, context) : 0) {
    const double share = static_cast<double>(chunk) / static_cast<double>(experiment.ensemble.size);
    const double rows =
        share * events * sizeof(double) * (detail::event_header + experiment.variables());
    const auto budget = static_cast<double>(event_budget());
    memory = std::min(4 * rows, budget);
    spilled = memory < budget ? 0 : rows;
  }

  std::string text() const {
    std::string words = ", with an estimated " + counted(to_two_digits(events), "logged event");
    if (spilled > 0)
      words += fmt::format("; up to {} more while a chunk's are sorted", bytes_text(spilled));
    return words;
  }

  double events;
  double memory;
  double spilled;
};

}  // namespace

void check_command(const RunOptions& options) {
  Experiment experiment = load_experiment(options.file, options.overrides);
  for (const std::string& warning : experiment.warnings) print_message(Severity::warning, warning);
  const Layout layout(experiment);
  const MemberFiles files(experiment, layout, {});
  check_disk_space(experiment, options.results_folder(),
                   files.folder_bytes() + files.event_bytes(scheduled_events(experiment)));
  const Context context =
      console_context(open_device(options.device, options.threads, launcher_local_rank()));
  suit_backend(backend_of(context.device), experiment);
  const DeviceFacts device = facts_of(context.device);
  const ChunkSize sizes(experiment, layout, device, options.chunk);
  const std::int64_t chunk = std::min(sizes.largest(), experiment.ensemble.size);
  const LogSize log(experiment, chunk, context);
  const double disk = files.folder_bytes() + files.event_bytes(log.events);

  std::vector<Names> lines;
  const auto line = [&](const char* label, const std::string& text) {
    lines.push_back({label, text});
  };
  const Problem& system = experiment.problem;
  line("system",
       fmt::format("{}, with {}: {}", system.name, counted(experiment.variables(), "variable"),
                   abridged(system.description().variables)));
  for (int which = 0; which < system.probe.invariants(); ++which)
    line("invariant", invariant_facts(experiment.survey, which));
  if (!system.noises.empty())
    line("noises",
         abridged(system.noises) + (system.formulas.is_stratonovich ? "; Stratonovich" : "; Itô"));
  Names lagged, algebraic;
  for (const int i : system.formulas.lagged) lagged.push_back(system.description().variables[i]);
  for (std::size_t i = 0; i < system.formulas.inertia.size(); ++i) {
    if (system.formulas.graph.is_constant(system.formulas.inertia[i], 0))
      algebraic.push_back(system.description().variables[i]);
  }
  if (!lagged.empty()) line("delays", "in " + abridged(lagged));
  if (!algebraic.empty()) line("constraints", "determine " + abridged(algebraic));
  if (!system.events.empty()) line("events", abridged(system.events));
  if (!system.observables.empty()) line("observables", abridged(system.observables));
  if (!system.summaries.empty()) line("summaries", abridged(system.summaries));
  if (!system.sensitivities.empty())
    line("sensitivities", "by " + abridged(system.sensitivities) +
                              (system.has_total_derivatives ? ", through the starts too" : ""));
  for (const TableFacts& table : system.tables)
    line("table", fmt::format("{}, from {:g} to {:g}", table.name, table.first, table.last));
  for (const RowSet* rows : system.row_sets())
    line(rows == system.data.get() ? "data" : "event rows", row_facts(*rows, system));
  const Json transient = experiment.resolved->at("time").value("transient", Json());
  line("time", fmt::format("{}{:g} to {:g}, {}{}",
                           experiment.ensemble.own_spans ? "each member's own, such as " : "",
                           experiment.time.start, experiment.time.end,
                           counted(experiment.rows() - 1, "output"),
                           transient.is_null() ? "" : "; a transient of " + transient.dump()));
  line("ensemble", counted(experiment.ensemble.size, "member"));
  if (const std::int64_t repeat = experiment.ensemble.repeat; repeat > 0)
    line("groups",
         fmt::format("{} of {}{}", experiment.ensemble.size / repeat, counted(repeat, "member"),
                     layout.group_cells > 0 ? "" : "; too many for groups.csv"));
  for (const MethodSpec& method : experiment.methods) line("method", method_facts(method));
  if (experiment.has_reference())
    line("reference", experiment.reference
                          ? method_facts(*experiment.reference).substr(sizeof "reference:")
                          : "exact");
  line("device",
       fmt::format("{}, {}", experiment.build.back_end,
                   device.name.empty() ? counted(device.concurrency, "thread") : device.name));
  line("memory",
       fmt::format("about {} for a chunk of {}", bytes_text(sizes.bytes(layout) + log.memory),
                   counted(chunk, "member")));
  line("disk", fmt::format("about {} in {}{}", bytes_text(disk), options.results_folder().string(),
                           system.logs_events() ? log.text() : ""));
  if (const std::string advice = files.advice_on_loading(); !advice.empty())
    line("loading", advice);
  line("quantiles",
       layout.exact_quantiles
           ? "exact"
           : fmt::format("from sketches of {} buckets; summary.json bounds their error",
                         layout.sketch_buckets));
  context.progress({Progress::Stage::integrating, 0, 0, 0, 0});  // clears the line
  fmt::print("{}", aligned_table(lines, 2));
  std::fflush(stdout);
  const double smallest_spill =
      log.spilled * std::min(layout.leaf / static_cast<double>(chunk), 1.0);
  if (const auto lack = lack_of_disk(experiment, options.results_folder(), disk + smallest_spill);
      !lack.empty())
    print_message(Severity::warning, "by this estimate of the events, " + lack);
  programs_for(experiment, context);
  context.progress({Progress::Stage::integrating, 0, 0, 0, 0});
}

}  // namespace isoflow::host
