#include "engine/highlights.hpp"

#include <algorithm>

namespace isoflow::host {
namespace {

// The middle one of each series.
std::vector<int> representatives(const std::vector<MethodSpec>& methods) {
  constexpr std::size_t most = 8;
  std::vector<int> chosen;
  for (std::size_t first = 0, last = 0; first < methods.size() && chosen.size() < most;
       first = last) {
    while (last < methods.size() && methods[last].series == methods[first].series) ++last;
    chosen.push_back(static_cast<int>((first + last) / 2));
  }
  return chosen;
}

// `error` and the observables say most; then the variables, then the first invariant's error.
// One point of a field says little, so a field shows all its invariants' errors instead.
std::vector<int> telling_quantities(const Experiment& experiment) {
  constexpr std::size_t most = 6;
  const int invariants = experiment.system.probe.invariants();
  const int first_observable = experiment.variables() + invariants;
  std::vector<int> chosen;
  if (experiment.has_reference())
    chosen.push_back(static_cast<int>(experiment.quantities.size()) - 1);
  for (int i = 0; i < static_cast<int>(experiment.system.observables.size()); ++i)
    chosen.push_back(first_observable + i);
  const bool field = experiment.system.description().field_spacing > 0;
  for (int i = 0; !field && i < std::min(experiment.variables(), 4); ++i) chosen.push_back(i);
  for (int i = 0; i < (field ? invariants : std::min(invariants, 1)); ++i)
    chosen.push_back(experiment.variables() + i);
  chosen.resize(std::min(chosen.size(), most));
  return chosen;
}

GridMap grid_map(const Ensemble& ensemble) {
  std::vector<ValueRule> swept;
  std::copy_if(
      ensemble.rules.begin(), ensemble.rules.end(), std::back_inserter(swept),
      [](const ValueRule& rule) {
        return (rule.kind == ValueRule::Kind::grid || rule.kind == ValueRule::Kind::list) &&
               rule.count > 1;
      });
  if (swept.empty() || swept.size() > 2) return {};
  std::sort(swept.begin(), swept.end(),
            [](const ValueRule& a, const ValueRule& b) { return a.stride > b.stride; });
  GridMap map{{}, {}, {0}};
  for (const ValueRule& rule : swept) {
    const std::int64_t points = std::min<std::int64_t>(rule.count, swept.size() == 1 ? 500 : 80);
    std::vector<std::int64_t> offsets;
    std::vector<double>& ticks = map.ticks.emplace_back();
    for (std::int64_t i = 0; i < points; ++i) {
      offsets.push_back(i * (rule.count - 1) / (points - 1) * rule.stride);
      ticks.push_back(
          drawn_value({nullptr, 0, nullptr, ensemble.numbers.data(), 0}, rule, offsets.back()));
    }
    std::vector<std::int64_t> members;
    for (const std::int64_t outer : map.members) {
      for (const std::int64_t offset : offsets) members.push_back(outer + offset);
    }
    map.members = members;
    map.axes.push_back(ensemble.columns[rule.column]);
  }
  return map;
}

}  // namespace

Highlights::Highlights(const Experiment& experiment)
    : shown_methods(representatives(experiment.methods)),
      shown_quantities(telling_quantities(experiment)),
      map(grid_map(experiment.ensemble)),
      mapped_methods(
          std::min(static_cast<int>(shown_methods.size()), map.axes.size() == 2 ? 2 : 8)) {}

}  // namespace isoflow::host
