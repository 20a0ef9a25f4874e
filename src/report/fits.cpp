#include "report/fits.hpp"

#include <algorithm>

#include "report/plotted.hpp"
#include "solver/highlights.hpp"

namespace isoflow::host {
namespace {

constexpr std::size_t curve_points = 300, most_fits = 12, most_curves = 5, most_rows = 2000;

std::vector<std::int64_t> best_of(const Calibration& calibration) {
  std::vector<std::pair<double, std::int64_t>> ranked;
  for (const Calibration::Member& member : calibration.best)
    ranked.emplace_back(-member.log_likelihood, member.number);
  std::sort(ranked.begin(), ranked.end());
  std::vector<std::int64_t> members;
  for (std::size_t i = 0; i < std::min(ranked.size(), most_curves); ++i)
    members.push_back(ranked[i].second);
  return members;
}

// Between the `rows`, the centre's formula takes the columns of the next one.
Json curve_of(const Experiment& experiment, const Tape& centre,
              const std::vector<std::size_t>& rows, std::int64_t member, const double* states) {
  const RowSet& data = *experiment.problem.data;
  const Ensemble& ensemble = experiment.ensemble;
  const std::vector<double> values = ensemble.values_of(member);
  const double* clock = &values[ensemble.clock_column];
  const std::vector<double> times =
      ensemble.own_spans
          ? evenly_spaced(clock[detail::Clock::start], clock[detail::Clock::end], curve_points)
          : evenly_spaced(experiment.time.start, experiment.time.end, curve_points);
  const std::size_t n = experiment.variables();
  const auto predicted = [&](std::size_t i) {
    InputValues inputs = inputs_at({times[i],
                                    {states + i * n, states + (i + 1) * n},
                                    {values.begin() + ensemble.variables, values.end()}});
    const auto next = std::partition_point(
        rows.begin(), rows.end() - 1, [&](std::size_t row) { return data.times[row] < times[i]; });
    inputs[InputKind::column] = data.columns[*next];
    return evaluate(centre, inputs)[0];
  };
  return {{"member", member}, {"t", plotted(times)}, {"y", plotted(curve_points, predicted)}};
}

}  // namespace

Json fits_of(const Experiment& experiment, const Calibrations& calibrations, int method,
             Engine& engine) {
  const Problem& system = experiment.problem;
  const RowSet& data = *system.data;
  const Time& whole = experiment.time;
  const Time time{whole.start, whole.end,
                  experiment.ensemble.own_spans
                      ? evenly_spaced(0, 1, curve_points)
                      : evenly_spaced(whole.start, whole.end, curve_points)};
  Json fits = Json::array();
  for (const Calibration& calibration : calibrations) {
    if (fits.size() >= most_fits) break;
    const Subject& subject = data.subjects[calibration.subject];
    const std::vector<std::int64_t> members = best_of(calibration);
    const Orbits orbits = members.empty() ? Orbits{} : engine.orbits(method, members, time);
    for (const Observed& observed : system.observed) {
      std::vector<std::size_t> rows;
      for (std::size_t row = subject.first; row < subject.end; ++row) {
        if (!std::isnan(data.columns[row][observed.column])) rows.push_back(row);
      }
      if (rows.empty() || fits.size() >= most_fits) continue;
      const std::vector<std::size_t> shown = spread_over(rows.size(), most_rows);
      Json fit = {
          {"column", observed.name},
          {"subject", data.by.empty() ? "" : data.by + " " + subject.label},
          {"t", plotted(shown.size(), [&](std::size_t i) { return data.times[rows[shown[i]]]; })},
          {"y",
           plotted(shown.size(),
                   [&](std::size_t i) { return data.columns[rows[shown[i]]][observed.column]; })},
          {"curves", Json::array()}};
      for (std::size_t k = 0; k < members.size() && observed.centre != no_node; ++k)
        fit["curves"].push_back(
            curve_of(experiment, make_tape(system.formulas.graph, {observed.centre}), rows,
                     members[k], &orbits.states[k * curve_points * experiment.variables()]));
      fits.push_back(std::move(fit));
    }
  }
  return fits;
}

}  // namespace isoflow::host
