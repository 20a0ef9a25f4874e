#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <nlohmann/json.hpp>
#include <numeric>

#include "report/fits.hpp"
#include "report/picks.hpp"
#include "report/plotted.hpp"
#include "report/report.hpp"
#include "results/formats.hpp"

namespace isoflow::host {
namespace {

bool is_field(const Experiment& experiment) {
  return experiment.problem.description().field_spacing > 0;
}

Json curves_of(const Experiment& experiment, const Layout& layout,
               const std::vector<Moments>& moments) {
  const std::vector<std::size_t> rows = spread_over(experiment.time.outputs.size(), 250);
  const std::size_t quantities = experiment.quantities.size();
  Json curves = Json::array();
  const auto add = [&](std::size_t first, std::size_t count, bool is_error) {
    for (std::size_t q = first; q < first + std::min<std::size_t>(count, 4); ++q) {
      const auto cell = [&](std::size_t i) -> const Moments& {
        return moments[rows[i] * quantities + q];
      };
      curves.push_back(
          {{"quantity", experiment.quantities[q]},
           {"log", is_error},
           {"mean", plotted(rows.size(),
                            [&](std::size_t i) {
                              return cell(i).count > 0 ? cell(i).mean : detail::not_a_number;
                            })},
           {"std", plotted(rows.size(), [&](std::size_t i) { return cell(i).deviation(); })}});
    }
  };
  const std::size_t variables = experiment.variables();
  const std::size_t invariants = experiment.problem.probe.invariants();
  if (experiment.has_reference()) add(quantities - 1, 1, true);
  add(variables, invariants, true);
  for (const int q : layout.timed_quantities) add(q, 1, false);
  return curves;
}

// The start of the run, short enough to draw smoothly and to cost little, and the same for all
// methods.
Time orbit_window(const Experiment& experiment, const Tally& tally, std::int64_t points) {
  double fewest_steps = detail::infinity;
  for (const MethodTally& method : tally.methods)
    fewest_steps = std::min(fewest_steps, static_cast<double>(method.totals[total_accepted]) /
                                              static_cast<double>(tally.members()));
  const Time& time = experiment.time;
  if (experiment.ensemble.own_spans) return {time.start, time.end, evenly_spaced(0, 1, points)};
  const double share = static_cast<double>(points) / 4 / std::max(fewest_steps, 1.0);
  // Where the user asks about the whole run, a little coarseness is the lesser evil.
  const double end = share < (experiment.problem.summaries.empty() ? 1 : 0.25)
                         ? time.start + share * (time.end - time.start)
                         : time.end;
  return {time.start, end, evenly_spaced(time.start, end, points)};
}

// The variables to keep of a sample orbit: each body's x and y, or else the first few.
std::vector<int> orbit_variables(const Experiment& experiment) {
  std::vector<int> kept;
  const bool bodies = experiment.problem.is_large;
  for (int i = 0;
       i < std::min(bodies ? experiment.variables() / 2 : experiment.variables(), bodies ? 24 : 6);
       ++i) {
    if (!bodies || i % 3 < 2) kept.push_back(i);
  }
  return kept;
}

void add_orbits(Json& entry, const Experiment& experiment, const Layout& layout, const Tally& tally,
                int method, const Picks& picks, Engine& engine) {
  const std::vector<int> kept = orbit_variables(experiment);
  Names labels;
  const std::vector<std::int64_t> chosen = picks.telling_members(
      layout.shown_methods.size() > 3 || experiment.problem.is_large ? 1 : 3, labels);
  const auto members = static_cast<std::int64_t>(chosen.size());
  const auto points = std::clamp<std::size_t>(
      50'000 / (members * kept.size() * layout.shown_methods.size()), 200, 1200);
  const Time window = orbit_window(experiment, tally, static_cast<std::int64_t>(points));
  const Orbits sampled = engine.orbits(method, chosen, window);
  Json orbits = Json::array();
  for (std::size_t member = 0; member < static_cast<std::size_t>(members); ++member) {
    Json& orbit = orbits.emplace_back();
    for (const int variable : kept) {
      orbit[experiment.quantities[variable]] = plotted(points, [&](std::size_t i) {
        return sampled.states[(member * points + i) * experiment.variables() + variable];
      });
    }
  }
  entry["trace"] = {
      {"t", plotted(window.outputs)},
      {"steps", plotted(points, [&](std::size_t i) { return std::abs(sampled.step_sizes[i]); })},
      {"orbits", orbits},
      {"labels", labels},
      {"bodies", experiment.problem.is_large}};
}

void add_field(Json& entry, const Experiment& experiment, int method, Engine& engine) {
  constexpr std::size_t times = 120;
  const std::size_t n = experiment.variables();
  const std::vector<std::size_t> places = spread_over(n, 128);
  const Time time{experiment.time.start, experiment.time.end,
                  experiment.ensemble.own_spans
                      ? evenly_spaced(0, 1, times)
                      : evenly_spaced(experiment.time.start, experiment.time.end, times)};
  const Orbits sampled = engine.orbits(method, {0}, time);
  const double spacing = experiment.problem.description().field_spacing;
  entry["field"] = {
      {"x", plotted(places.size(),
                    [&](std::size_t i) { return spacing * static_cast<double>(places[i]); })},
      {"u", plotted(times * places.size(), [&](std::size_t i) {
         return sampled.states[i / places.size() * n + places[i % places.size()]];
       })}};
  entry["trace"] = {
      {"t", plotted(time.outputs)},
      {"steps", plotted(times, [&](std::size_t i) { return std::abs(sampled.step_sizes[i]); })}};
}

Json section_of(const Experiment& experiment, const Layout& layout, const EventSample& sample) {
  const std::size_t width = EventSample::width(experiment.variables());
  // In the order of their keys, which no split of the run changes, and which favours none.
  std::vector<std::size_t> rows(sample.rows.size() / width);
  std::iota(rows.begin(), rows.end(), 0);
  std::sort(rows.begin(), rows.end(), [&](std::size_t a, std::size_t b) {
    return sample.rows[a * width] < sample.rows[b * width];
  });
  rows.resize(std::min(rows.size(), 200'000 / width));
  const auto column = [&](std::size_t c) {
    return plotted(rows.size(), [&](std::size_t i) { return sample.rows[rows[i] * width + c]; });
  };
  Json section = {{"names", experiment.problem.events},
                  {"total", sample.seen},
                  {"member", Json::array()},
                  {"event", Json::array()}};
  for (const std::size_t row : rows) {
    section["member"].push_back(static_cast<std::int64_t>(sample.rows[row * width + 1]));
    section["event"].push_back(static_cast<int>(sample.rows[row * width + 2]));
  }
  for (std::size_t c = 4; c < width; ++c)
    section["columns"][experiment.quantities[c - 4]] = column(c);
  section["columns"]["t"] = column(3);
  if (layout.axis_column < 0 || !layout.axes[0].is_swept()) return section;
  section["along"] = plotted(rows.size(), [&](std::size_t i) {
    return drawn_value({nullptr, 0, nullptr, experiment.ensemble.numbers.data(), 0}, layout.axes[0],
                       static_cast<std::int64_t>(sample.rows[rows[i] * width + 1]));
  });
  return section;
}

// Against the last grid, or else the group's number. Each point of an earlier grid has its own
// curve.
Json groups_plot(const Experiment& experiment, const Layout& layout, const Groups& groups) {
  const Ensemble& ensemble = experiment.ensemble;
  const auto axis =
      std::find_if(ensemble.rules.begin(), ensemble.rules.end(), [&](const ValueRule& rule) {
        return rule.is_swept() && rule.count > 1 && rule.stride == ensemble.repeat;
      });
  const bool is_swept = axis != ensemble.rules.end();
  const std::vector<std::size_t> shown = spread_over(groups.size(), 1000);
  const auto each = [&](auto value) {
    return plotted(shown.size(), [&](std::size_t i) { return value(groups[shown[i]]); });
  };
  Json plot = {{"axis", is_swept ? ensemble.columns[axis->column] : "group"},
               {"log", is_swept && axis->kind == ValueRule::Kind::loggrid},
               {"run", is_swept && shown.size() == groups.size() ? axis->count : 1},
               {"repeat", ensemble.repeat},
               {"x", each([&](const Group& group) {
                  return is_swept ? ensemble.values_of(group.number * ensemble.repeat)[axis->column]
                                  : static_cast<double>(group.number);
                })}};
  std::vector<std::size_t> cells(layout.shown_quantities.begin(), layout.shown_quantities.end());
  const std::size_t quantities = experiment.final_quantities.size();
  for (std::size_t cell = quantities; cell < std::min(layout.group_cells, quantities + 4); ++cell)
    cells.push_back(cell);
  for (const std::size_t cell : cells) {
    const auto of = [&](const Group& group) -> const Moments& {
      return group.cells.nodes[0].moments[cell];
    };
    plot["quantities"].push_back(
        {{"name", cell < quantities ? experiment.final_quantities[cell]
                                    : "share with " + experiment.problem.events[cell - quantities]},
         {"mean", each([&](const Group& group) {
            return of(group).count > 0 ? of(group).mean : detail::not_a_number;
          })},
         {"error", each([&](const Group& group) {
            return of(group).deviation() / std::sqrt(of(group).count);
          })}});
  }
  return plot;
}

}  // namespace

Json plot_frame(const Experiment& experiment, const Layout& layout, const Tally& tally) {
  const std::vector<double>& times = experiment.time.outputs;
  const std::vector<std::size_t> rows = spread_over(times.size(), 250);
  Json plots = {{"format", results_format},
                {"version", program_version()},
                {"system", experiment.problem.name},
                {"t", plotted(rows.size(), [&](std::size_t i) { return times[rows[i]]; })},
                {"methods", Json::array()}};
  plots["fractions"] = experiment.outputs_are_fractions;
  plots["own_spans"] = experiment.ensemble.own_spans;
  for (const ValueRule& axis : layout.axes) {
    plots["grid"]["axes"].push_back(experiment.ensemble.columns[axis.column]);
    plots["grid"]["log"].push_back(axis.kind == ValueRule::Kind::loggrid ||
                                   axis.kind == ValueRule::Kind::loguniform);
    plots["grid"]["scattered"] = !axis.is_swept() || axis.count < experiment.ensemble.size;
    plots["grid"]["drawn"] = !axis.is_swept();
    plots["grid"]["ticks"] = layout.ticks;
  }
  Names omitted;
  for (int q = 0; q < static_cast<int>(experiment.final_quantities.size()); ++q) {
    if (std::count(layout.shown_quantities.begin(), layout.shown_quantities.end(), q) == 0)
      omitted.push_back(experiment.final_quantities[q]);
  }
  plots["omitted"] = {
      {"count", omitted.size()},
      {"first", Names(omitted.begin(),
                      omitted.begin() + std::min<std::ptrdiff_t>(
                                            static_cast<std::ptrdiff_t>(omitted.size()), 12))}};
  const Groups& groups = tally.methods[layout.shown_methods.front()].groups;
  if (groups.size() > 1 && !layout.shown_quantities.empty())
    plots["groups"] = groups_plot(experiment, layout, groups);
  const EventSample& events = tally.methods[layout.shown_methods.front()].events;
  if (!events.rows.empty()) plots["section"] = section_of(experiment, layout, events);
  return plots;
}

void add_method_plots(Json& plots, const Experiment& experiment, const Layout& layout,
                      const Tally& tally, std::size_t method, const MethodOutcome& outcome,
                      std::vector<double> picked, Engine& engine) {
  const auto index = static_cast<int>(method);
  if (std::count(layout.shown_methods.begin(), layout.shown_methods.end(), index) == 0) return;
  Json entry = {{"index", method},
                {"curves", curves_of(experiment, layout, outcome.moments)},
                {"histograms", Json::array()},
                {"maps", Json::array()}};
  Picks picks(experiment, layout, std::move(picked));
  picks.redo_first(tally.unpicked, method, engine);
  picks.add_plots(plots, entry);
  const std::size_t shown = layout.shown_quantities.size();
  for (std::size_t q = 0; q < shown; ++q) {
    const std::string& name = experiment.final_quantities[layout.shown_quantities[q]];
    const MethodOutcome::Histogram& histogram = outcome.histograms[q];
    if (!histogram.counts.empty())
      entry["histograms"].push_back({{"quantity", name},
                                     {"log", histogram.logarithmic},
                                     {"edges", plotted(histogram.edges)},
                                     {"counts", histogram.counts}});
  }
  if (experiment.problem.data && index == layout.shown_methods.front())
    plots["fits"] = fits_of(experiment, tally.methods[method].calibrations, index, engine);
  if (is_field(experiment)) {
    add_field(entry, experiment, index, engine);
  } else {
    add_orbits(entry, experiment, layout, tally, index, picks, engine);
  }
  plots["methods"].push_back(std::move(entry));
}

}  // namespace isoflow::host
