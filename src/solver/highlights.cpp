#include "solver/highlights.hpp"

#include <algorithm>

namespace isoflow::host {
namespace {

// The middle one of each series.
std::vector<int> representatives(const std::vector<MethodSpec>& methods) {
  constexpr std::size_t most = 8;
  std::vector<int> chosen;
  for (std::size_t first = 0, last = 0; first < methods.size() && chosen.size() < most;
       first = last) {
    while (last < methods.size() && methods[last].family == methods[first].family) ++last;
    chosen.push_back(static_cast<int>((first + last) / 2));
  }
  return chosen;
}

void add_range(std::vector<int>& list, std::size_t first, std::size_t count) {
  for (std::size_t q = first; q < first + count; ++q) list.push_back(static_cast<int>(q));
}

// Observables say more than variables. One point of a large system says little.
std::vector<int> telling_curves(const Experiment& experiment) {
  const Problem& system = experiment.problem;
  std::vector<int> chosen;
  add_range(chosen, experiment.variables() + system.probe.invariants(),
            std::min<std::size_t>(system.observables.size(), 8));
  const bool large = system.is_large || system.is_looped();
  if (system.description().field_spacing == 0)
    add_range(chosen, 0, std::min(experiment.variables(), large ? 2 : 8));
  return chosen;
}

// What the user asked for comes first.
std::vector<int> telling_quantities(const Experiment& experiment, std::size_t most) {
  std::vector<int> chosen;
  add_range(chosen, experiment.quantities.size(), experiment.problem.summaries.size());
  if (experiment.has_reference()) add_range(chosen, experiment.quantities.size() - 1, 1);
  for (const int q : telling_curves(experiment)) {
    if (experiment.problem.summaries.empty() || q >= experiment.variables()) chosen.push_back(q);
  }
  if (chosen.empty())
    add_range(chosen, experiment.variables(), experiment.problem.probe.invariants());
  chosen.resize(std::min(chosen.size(), most));
  return chosen;
}

std::vector<ValueRule> varied_values(const Ensemble& ensemble) {
  std::vector<ValueRule> swept, drawn;
  for (const ValueRule& rule : ensemble.rules) {
    if (rule.is_swept() && rule.count > 1) swept.push_back(rule);
    if ((rule.is_drawn() || rule.kind == ValueRule::Kind::file) &&
        rule.column < ensemble.tangent_column)
      drawn.push_back(rule);
  }
  if (swept.empty() && drawn.size() == 1 && drawn[0].column < ensemble.own_columns &&
      ensemble.size > 1)
    return drawn;
  if (swept.size() > 2) return {};
  std::sort(swept.begin(), swept.end(),
            [](const ValueRule& a, const ValueRule& b) { return a.stride > b.stride; });
  return swept;
}

}  // namespace

std::vector<std::size_t> spread_over(std::size_t count, std::size_t most) {
  std::vector<std::size_t> places(std::min(count, most));
  for (std::size_t i = 1; i < places.size(); ++i) places[i] = i * (count - 1) / (places.size() - 1);
  return places;
}

Highlights::Highlights(const Experiment& experiment)
    : shown_methods(representatives(experiment.methods)),
      timed_quantities(telling_curves(experiment)),
      axes(varied_values(experiment.ensemble)) {
  const Ensemble& ensemble = experiment.ensemble;
  const bool is_map = axes.size() == 2;
  shown_quantities = telling_quantities(experiment, is_map ? 6 : 12);
  if (!experiment.wants_statistics) return;
  picked_methods = std::min(static_cast<int>(shown_methods.size()), is_map ? 2 : 8);
  if (is_map) {
    picks = {0};
    for (const ValueRule& rule : axes) {
      std::vector<std::int64_t> members;
      const std::vector<std::size_t> points = spread_over(rule.count, 1024);
      for (const std::int64_t outer : picks) {
        for (const std::size_t point : points)
          members.push_back(outer + static_cast<std::int64_t>(point) * rule.stride);
      }
      std::vector<double>& values = ticks.emplace_back();
      for (std::size_t i = 0; i < points.size(); ++i)
        values.push_back(
            drawn_value({nullptr, 0, nullptr, ensemble.numbers.data(), 0}, rule, members[i]));
      picks = members;
    }
    return;
  }
  for (const std::size_t member : spread_over(ensemble.size, 1000))
    picks.push_back(static_cast<std::int64_t>(member));
  if (!axes.empty()) axis_column = axes[0].column;
  if (ensemble.size < 20 || experiment.time.outputs.size() < 3 ||
      (!axes.empty() && axes[0].is_swept()))
    return;
  banded_quantities = timed_quantities;
  band_rows = spread_over(experiment.time.outputs.size(), 250);
}

std::int64_t Highlights::picks_before(std::int64_t member) const {
  return std::lower_bound(picks.begin(), picks.end(), member) - picks.begin();
}

int Highlights::place_of_method(std::size_t method) const {
  const auto place = static_cast<int>(
      std::find(shown_methods.begin(), shown_methods.end(), static_cast<int>(method)) -
      shown_methods.begin());
  return place < picked_methods ? place : -1;
}

}  // namespace isoflow::host
