#include "sweep/calibration.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

namespace isoflow::host {
namespace {

using Member = Calibration::Member;
constexpr std::size_t best_members = 10;
constexpr std::size_t most_subjects = 10'000;

std::size_t sample_size(const Experiment& experiment, const Layout& layout) {
  const std::size_t cells =
      (layout.fitted_columns.size() + 8) * experiment.problem.data->subjects.size();
  return std::clamp<std::size_t>(2'000'000 / cells, 100, 100'000);
}

// They keep the sums of squares small.
std::vector<double> centres_of(const Experiment& experiment, const Layout& layout) {
  const std::vector<double> first = experiment.ensemble.values_of(0);
  std::vector<double> centres;
  for (const int column : layout.fitted_columns)
    centres.push_back(std::isfinite(first[column]) ? first[column] : 0);
  return centres;
}

template <double Member::*Key>
bool is_higher(const Member& a, const Member& b) {
  return std::pair(a.*Key, b.number) > std::pair(b.*Key, a.number);
}

// A heap of the highest, with the lowest of them in front.
template <double Member::*Key>
bool belongs(const std::vector<Member>& heap, const Member& member, std::size_t most) {
  return heap.size() < most || is_higher<Key>(member, heap.front());
}

template <double Member::*Key>
void offer(std::vector<Member>& heap, Member member, std::size_t most) {
  if (!belongs<Key>(heap, member, most)) return;
  heap.push_back(std::move(member));
  std::push_heap(heap.begin(), heap.end(), is_higher<Key>);
  if (heap.size() <= most) return;
  std::pop_heap(heap.begin(), heap.end(), is_higher<Key>);
  heap.pop_back();
}

void add_member(Calibration& own, Member member, const double* values,
                const std::vector<double>& centres, std::size_t most) {
  const double power = std::clamp(member.log_likelihood / std::log(2.0), -1e16, 1e16);
  const auto exponent = static_cast<std::int64_t>(std::floor(power));
  const double weight = std::exp2(power - std::floor(power));
  ++own.possible;
  own.weights.add(weight, exponent);
  own.squared_weights.add(weight * weight, 2 * exponent);
  for (std::size_t i = 0; i < centres.size(); ++i) {
    const double value = values[i] - centres[i];
    own.sums[i].add(weight * value, exponent);
    own.squares[i].add(weight * value * value, exponent);
  }
  const bool is_best = belongs<&Member::log_likelihood>(own.best, member, best_members);
  if (!is_best && !belongs<&Member::priority>(own.sample, member, most)) return;
  member.values.assign(values, values + centres.size());
  if (is_best) offer<&Member::log_likelihood>(own.best, member, best_members);
  offer<&Member::priority>(own.sample, std::move(member), most);
}

double ratio(const ExactSum& a, double fraction, std::int64_t exponent) {
  return std::scalbln(a.fraction() / fraction,
                      std::clamp<std::int64_t>(a.exponent() - exponent, -9999, 9999));
}

// `sample` is in order of priority. Unless it is whole, its last member only sets the threshold.
Json quantiles_of(const std::vector<Member>& sample, bool is_whole, std::size_t column,
                  double top) {
  const double least = is_whole ? -detail::infinity : sample.back().priority;
  std::vector<std::pair<double, double>> weighted;
  double total = 0;
  for (std::size_t i = 0; i + (is_whole ? 0 : 1) < sample.size(); ++i) {
    const double weight = std::exp(std::max(sample[i].log_likelihood, least) - top);
    if (std::isfinite(sample[i].values[column]))
      weighted.emplace_back(sample[i].values[column], weight), total += weight;
  }
  std::sort(weighted.begin(), weighted.end());
  Json levels = Json::object();
  std::size_t at = 0;
  double below = 0;
  for (const double level : {0.01, 0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975, 0.99}) {
    while (at + 1 < weighted.size() && below + weighted[at].second < level * total)
      below += weighted[at++].second;
    levels[fmt::format("{}", level)] = weighted.empty() ? detail::not_a_number : weighted[at].first;
  }
  return levels;
}

Json summary_of(Calibration own, const Experiment& experiment, const Layout& layout,
                const std::vector<double>& centres) {
  Json summary = {{"members", own.members},
                  {"possible", own.possible},
                  {"effective_sample_size", 0},
                  {"best", Json::array()},
                  {"parameters", Json::object()}};
  if (own.possible == 0) return summary;
  std::sort(own.best.begin(), own.best.end(), is_higher<&Member::log_likelihood>);
  std::sort(own.sample.begin(), own.sample.end(), is_higher<&Member::priority>);
  const double total = own.weights.fraction();
  const std::int64_t exponent = own.weights.exponent();
  summary["effective_sample_size"] = 1 / ratio(own.squared_weights, total * total, 2 * exponent);
  summary["log_mean_likelihood"] = std::log(total / static_cast<double>(own.members)) +
                                   static_cast<double>(exponent) * std::log(2.0);
  const bool is_whole = own.possible == static_cast<std::int64_t>(own.sample.size());
  summary["quantiles_exact"] = is_whole;
  const auto name = [&](std::size_t i) {
    return experiment.ensemble.columns[layout.fitted_columns[i]];
  };
  for (const Member& member : own.best) {
    Json values = Json::object();
    for (std::size_t i = 0; i < centres.size(); ++i) values[name(i)] = member.values[i];
    summary["best"].push_back(
        {{"member", member.number}, {"log_likelihood", member.log_likelihood}, {"values", values}});
  }
  for (std::size_t i = 0; i < centres.size(); ++i) {
    const double mean = ratio(own.sums[i], total, exponent);
    const double variance = std::max(ratio(own.squares[i], total, exponent) - mean * mean, 0.0);
    summary["parameters"][name(i)] = {
        {"mean", centres[i] + mean},
        {"std", std::sqrt(variance)},
        {"quantiles", quantiles_of(own.sample, is_whole, i, own.best[0].log_likelihood)}};
  }
  return summary;
}

}  // namespace

Calibrations calibrations_of(const MethodChunk& chunk, std::int64_t first,
                             const Experiment& experiment, const Layout& layout) {
  if (chunk.fitted.empty() || experiment.problem.data->subjects.size() > most_subjects) return {};
  const RowSet& data = *experiment.problem.data;
  const std::vector<double> centres = centres_of(experiment, layout);
  const std::size_t width = 2 + centres.size(), most = sample_size(experiment, layout);
  std::map<std::int64_t, Calibration> found;
  for (std::size_t at = 0; at < chunk.fitted.size(); at += width) {
    const double* row = &chunk.fitted[at];
    const Subject* subject = data.find(row[1]);
    if (subject == nullptr) continue;
    Calibration& own = found[subject - data.subjects.data()];
    own.sums.resize(centres.size()), own.squares.resize(centres.size());
    ++own.members;
    if (!std::isfinite(row[0])) continue;
    const std::int64_t number = first + static_cast<std::int64_t>(at / width);
    double u = 0, v = 0;
    draw_uniforms(experiment.ensemble.seed, 0, number, u, v);
    add_member(own, {number, row[0], row[0] - std::log(u), {}}, row + 2, centres, most);
  }
  Calibrations all;
  for (auto& [subject, own] : found) all.emplace_back(std::move(own)).subject = subject;
  return all;
}

void merge_calibrations(Calibrations& own, Calibrations more, const Experiment& experiment,
                        const Layout& layout) {
  for (Calibration& other : more) {
    const auto place = std::partition_point(own.begin(), own.end(), [&](const Calibration& one) {
      return one.subject < other.subject;
    });
    if (place == own.end() || place->subject != other.subject) {
      own.insert(place, std::move(other));
      continue;
    }
    place->members += other.members;
    place->possible += other.possible;
    place->weights.merge(other.weights);
    place->squared_weights.merge(other.squared_weights);
    for (std::size_t i = 0; i < other.sums.size(); ++i)
      place->sums[i].merge(other.sums[i]), place->squares[i].merge(other.squares[i]);
    for (Member& member : other.best)
      offer<&Member::log_likelihood>(place->best, std::move(member), best_members);
    const std::size_t most = sample_size(experiment, layout);
    for (Member& member : other.sample)
      offer<&Member::priority>(place->sample, std::move(member), most);
  }
}

Json calibration_summary(const Calibrations& all, const Experiment& experiment,
                         const Layout& layout) {
  const RowSet& data = *experiment.problem.data;
  const std::vector<double> centres = centres_of(experiment, layout);
  if (data.by.empty()) return summary_of(all.front(), experiment, layout, centres);
  Json subjects = Json::array();
  for (const Calibration& own : all) {
    subjects.push_back({{"subject", data.subjects[own.subject].label}});
    subjects.back().update(summary_of(own, experiment, layout, centres));
  }
  return {{"by", data.by}, {"subjects", subjects}};
}

}  // namespace isoflow::host
