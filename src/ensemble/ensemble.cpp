#include "ensemble/ensemble.hpp"

#include <set>

namespace isoflow::host {

std::vector<double> Ensemble::values_of(std::int64_t member) const {
  std::vector<double> values(columns.size());
  for (const ValueRule& rule : rules) {
    if (rule.kind == ValueRule::Kind::file) values[rule.column] = from_file(rule, member);
  }
  std::vector<double> scratch(slots);
  draw_member({rules.data(), static_cast<int>(rules.size()), instructions.data(), numbers.data(),
               seed, directions.data()},
              member, {values.data(), 0, 1}, {scratch.data(), 0, 1}, 0);
  return values;
}

std::vector<std::vector<double>> Ensemble::sample_values() const {
  constexpr int samples = 32;
  std::set<std::int64_t> members;
  for (int i = 0; i < samples; ++i) {
    // The golden ratio's multiples fall in step with no grid.
    const double fraction = std::fmod(i * 0.6180339887498949, 1.0);
    members.insert(size <= samples ? i % size
                   : i == 1        ? size - 1
                            : static_cast<std::int64_t>(fraction * static_cast<double>(size)));
  }
  std::vector<std::vector<double>> rows;
  rows.reserve(members.size());
  for (const std::int64_t member : members) rows.push_back(values_of(member));
  return rows;
}

std::vector<detail::Point> Ensemble::sample_starts() const {
  std::vector<detail::Point> starts;
  for (const std::vector<double>& values : sample_values()) {
    const auto end_of_state = values.begin() + variables;
    starts.push_back(
        {0, {values.begin(), end_of_state}, {end_of_state, end_of_state + parameters}});
  }
  return starts;
}

}  // namespace isoflow::host
