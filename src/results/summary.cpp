#include "results/summary.hpp"

#include <fcntl.h>
#include <fmt/compile.h>
#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <utility>

#include "backend/device.hpp"
#include "results/folder.hpp"
#include "results/formats.hpp"

namespace isoflow::host {
namespace {

bool is_an_error(const Experiment& experiment, int quantity) {
  const int past_variables = quantity - experiment.variables();
  return (past_variables >= 0 && past_variables < experiment.problem.probe.invariants()) ||
         (experiment.has_reference() &&
          quantity + 1 == static_cast<int>(experiment.quantities.size()));
}

// Errors span decades, so their bins do; an error of exactly zero joins the lowest.
template <class Distribution>
MethodOutcome::Histogram histogram_of(const Distribution& sketch, const Moments& moments,
                                      bool logarithmic) {
  constexpr int bins = 40;
  if (moments.count < 2 || !(moments.max > moments.min) ||
      !std::isfinite(moments.max - moments.min))
    return {};
  double lowest = moments.min;
  if (logarithmic && lowest <= 0) {
    lowest = moments.max;
    for (const auto& estimate : sketch.quantiles(evenly_spaced(0, 1, 101)))
      lowest = estimate.value > 1e-300 ? std::min(lowest, estimate.value) : lowest;
    lowest /= 2;
  }
  std::vector<double> edges = logarithmic
                                  ? evenly_spaced(std::log(lowest), std::log(moments.max), bins + 1)
                                  : evenly_spaced(lowest, moments.max, bins + 1);
  for (double& edge : edges) edge = logarithmic ? std::exp(edge) : edge;
  return {edges, sketch.histogram(edges), logarithmic};
}

double unless_empty(const Moments& moments, double value) {
  return moments.count > 0 ? value : detail::not_a_number;
}

// Wilson's, which also serves for fractions near 0 and 1.
Json interval_of(double fraction, double members) {
  constexpr double z = 1.959963984540054;
  const double share = z * z / members;
  const double half = std::sqrt(share * fraction * (1 - fraction) + share * share / 4);
  return {fraction == 0 ? 0 : (fraction + share / 2 - half) / (1 + share),
          fraction == 1 ? 1 : (fraction + share / 2 + half) / (1 + share)};
}

Json event_counts_of(const Experiment& experiment, const std::vector<std::int64_t>& counts,
                     double members) {
  Json all;
  for (std::size_t i = 0; i < experiment.problem.events.size(); ++i) {
    const double fraction = static_cast<double>(counts[2 * i + 1]) / members;
    all[experiment.problem.events[i]] = {{"count", counts[2 * i]},
                                         {"members", counts[2 * i + 1]},
                                         {"fraction", fraction},
                                         {"interval", interval_of(fraction, members)}};
  }
  return all;
}

// Adding key by key would search the object each time, and fields have thousands of quantities.
void append_key(Json& object, const std::string& key, Json value) {
  object.get_ref<Json::object_t&>().emplace_back(key, std::move(value));
}

}  // namespace

bool spans_decades(double least, double median, double most) {
  return least > 0 && most > 30 * least && median - least < 0.1 * (most - least);
}

const std::vector<double>& quantile_levels() {
  static const std::vector<double> levels = {0, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 1};
  return levels;
}

MethodOutcome outcome_of(const Experiment& experiment, const Layout& layout,
                         const MethodTally& tally, const FinalValues& final_values) {
  const std::size_t quantities =
      experiment.wants_statistics ? experiment.final_quantities.size() : 0;
  MethodOutcome outcome{tally.moments.total(),
                        {},
                        std::vector<MethodOutcome::Histogram>(layout.shown_quantities.size())};
  const auto describe = [&](std::size_t q, const auto& distribution) {
    const Moments& final = outcome.moments[outcome.moments.size() - quantities + q];
    auto& estimates = outcome.quantiles.emplace_back(distribution.quantiles(quantile_levels()));
    if (final.count == 0) return;
    for (auto& estimate : estimates)
      estimate.value = std::clamp(estimate.value, final.min, final.max);
    estimates.front() = {final.min, 0};
    estimates.back() = {final.max, 0};
    const auto& shown = layout.shown_quantities;
    const auto place = std::find(shown.begin(), shown.end(), static_cast<int>(q));
    if (place != shown.end())
      outcome.histograms[place - shown.begin()] = histogram_of(
          distribution, final,
          is_an_error(experiment, *place) ||
              spans_decades(final.min, estimates[estimates.size() / 2].value, final.max));
  };
  for (std::size_t q = 0; q < quantities; ++q) {
    if (layout.exact_quantiles) {
      describe(q, Sample(final_values(q)));
    } else {
      describe(q, tally.sketches[q]);
    }
  }
  if (!tally.calibrations.empty())
    outcome.calibration =
        std::make_shared<Json>(calibration_summary(tally.calibrations, experiment, layout));
  return outcome;
}

Json run_summary(const Experiment& experiment, int threads, int ranks) {
  const Names& columns = experiment.ensemble.columns;
  Json summary = run_identity(experiment);
  summary.update({{"ranks", ranks},
                  {"threads", threads},
                  {"members", experiment.ensemble.size},
                  {"variables", experiment.problem.description().variables},
                  {"parameters", Names(columns.begin() + experiment.variables(),
                                       columns.begin() + experiment.ensemble.own_columns)},
                  {"warnings", experiment.warnings},
                  {"methods", Json::array()}});
  if (!experiment.ensemble.timer_origins.empty())
    summary["timer_origins"] = experiment.ensemble.timer_origins;
  if (!experiment.problem.noises.empty()) summary["noises"] = experiment.problem.noises.size();
  if (!experiment.problem.noises.empty() || experiment.ensemble.noise_epoch > 0)
    summary["noise_epoch"] = experiment.ensemble.noise_epoch;
  if (!experiment.problem.observables.empty())
    summary["observables"] = experiment.problem.observables;
  if (!experiment.problem.summaries.empty()) summary["summaries"] = experiment.problem.summaries;
  if (!experiment.problem.sensitivities.empty())
    summary["sensitivities"] = experiment.problem.sensitivities;
  return summary;
}

std::string summary_text(const Json& summary) {
  return summary.dump(1, ' ', false, Json::error_handler_t::replace) + "\n";
}

void write_statistics(const fs::path& path, const Experiment& experiment,
                      const std::vector<Moments>& moments) {
  File file(path, O_WRONLY | O_CREAT | O_TRUNC);
  BufferedWriter writer(file);
  writer.append("t,quantity,count,mean,std,min,max\n");
  const Moments* cell = moments.data();
  for (const double t : experiment.time.outputs) {
    for (const std::string& quantity : experiment.quantities) {
      const Moments& m = *cell++;
      writer.append(fmt::format(FMT_COMPILE("{},{},{},{},{},{},{}\n"), t, csv_cell(quantity),
                                static_cast<std::int64_t>(m.count), unless_empty(m, m.mean),
                                m.deviation(), unless_empty(m, m.min), unless_empty(m, m.max)));
    }
  }
  writer.flush();
  file.sync();
  file.close();
}

Json method_summary(const Experiment& experiment, std::size_t method, const Tally& whole,
                    const MethodOutcome& outcome) {
  const MethodTally& tally = whole.methods[method];
  const MethodSpec& spec = experiment.methods[method];
  const std::vector<std::int64_t>& totals = tally.totals;
  const bool adaptive = spec.stepper->info.kind == detail::StepKind::adaptive;
  Json summary = {{"name", spec.name},
                  {"series", spec.family},
                  {"stepper", spec.stepper->info.name},
                  {adaptive ? "tolerance" : "step", adaptive ? spec.method.rtol : spec.method.step},
                  {"precision", spec.single_precision ? "single" : "double"},
                  {"projection", spec.plan.projection.description},
                  {"seconds", tally.seconds}};
  if (spec.series_order > 0) summary["order"] = spec.series_order;
  if (spec.series_head > 0) summary["double_terms"] = spec.series_head;
  for (int status = 0; status < status_count; ++status)
    summary["status"][name_of(static_cast<Status>(status))] = totals[status];
  summary["steps"] = {{"accepted", totals[total_accepted]},
                      {"rejected", totals[total_rejected]},
                      {"evaluations", totals[total_evaluations]}};
  summary["fallbacks"] = totals[total_fallbacks];
  summary["dropped"] = totals[total_dropped];
  if (!experiment.problem.events.empty()) summary["events"] = tally.events.seen;
  if (!experiment.problem.events.empty() && whole.unpicked == 0)
    summary["event_counts"] =
        event_counts_of(experiment, tally.event_counts, static_cast<double>(whole.members()));
  for (int notice = 0; notice < detail::notice_count; ++notice) {
    // Checkpoints of earlier versions have fewer.
    const auto place = static_cast<std::size_t>(total_of(detail::Notice(notice)));
    summary[detail::key_of(detail::Notice(notice))] = place < totals.size() ? totals[place] : 0;
  }

  const std::size_t quantities = outcome.quantiles.size();
  const std::size_t timed =
      outcome.moments.empty() ? 0 : experiment.rows() * experiment.quantities.size();
  Json invariants = Json::object();
  std::size_t column = experiment.variables();
  for (const std::string& name : experiment.problem.invariant_names()) {
    Moments all;
    for (std::size_t at = column++; at < timed; at += experiment.quantities.size())
      all = merged(all, outcome.moments[at]);
    const std::int64_t released = totals[total_released + invariants.size()];
    invariants[name] = {{"max_error", unless_empty(all, all.max)}, {"released", released}};
  }
  summary["invariants"] = invariants;

  Json final = Json::object(), quantiles = Json::object(), bounds = Json::object();
  for (std::size_t q = 0; q < quantities; ++q) {
    const Moments& m = outcome.moments[outcome.moments.size() - quantities + q];
    append_key(final, experiment.final_quantities[q],
               {{"count", static_cast<std::int64_t>(m.count)},
                {"mean", unless_empty(m, m.mean)},
                {"std", m.deviation()},
                {"standard_error", m.deviation() / std::sqrt(m.count)}});
    Json levels;
    double bound = 0;
    for (std::size_t i = 0; i < quantile_levels().size(); ++i) {
      levels[fmt::format("{}", quantile_levels()[i])] = outcome.quantiles[q][i].value;
      bound = std::max(bound, outcome.quantiles[q][i].error);
    }
    append_key(quantiles, experiment.final_quantities[q], levels);
    append_key(bounds, experiment.final_quantities[q], bound);
  }
  if (outcome.calibration) summary["calibration"] = *outcome.calibration;
  summary["final"] = std::move(final);
  summary["quantiles"] = std::move(quantiles);
  summary["quantiles_exact"] = tally.sketches.empty();
  if (!tally.sketches.empty()) summary["quantile_error"] = std::move(bounds);
  return summary;
}

void write_kept(const fs::path& path, const Ensemble& ensemble) {
  File file(path, O_WRONLY | O_CREAT | O_TRUNC);
  BufferedWriter writer(file);
  std::string line;
  for (std::int64_t member = -1; member < ensemble.size; ++member) {
    if (member < 0 || member % ensemble.members_per_row == 0) {
      line.clear();
      for (std::size_t i = 0; i < ensemble.kept.size(); ++i)
        line += csv_text(member < 0 ? ensemble.kept[i]
                                    : ensemble.file->text(member / ensemble.members_per_row, i)) +
                ',';
      line.back() = '\n';
    }
    writer.append(line);
  }
  writer.flush();
  file.sync();
  file.close();
}

}  // namespace isoflow::host
