#include "graph/trim_series.hpp"

#include <algorithm>
#include <map>

namespace isoflow::host {
namespace {

SeriesPlan without_unused(const SeriesPlan& whole) {
  std::vector<bool> used(whole.series.size());
  std::vector<int> open;
  const auto use = [&](int id) {
    if (id >= 0 && !used[id]) open.push_back(id), used[id] = true;
  };
  for (std::size_t i = 0; i < whole.rates.size(); ++i) {
    use(static_cast<int>(i));
    for (const SeriesTerm& term : whole.rates[i]) use(term.series);
  }
  while (!open.empty()) {
    const Series& series = whole.series[open.back()];
    open.pop_back();
    use(series.a), use(series.b);
    for (const SeriesTerm& term : series.terms) use(term.series);
  }
  SeriesPlan plan{{}, whole.rates, whole.rhs};
  std::map<int, int> place{{-1, -1}};
  for (int id = 0; id < static_cast<int>(used.size()); ++id) {
    if (!used[id]) continue;
    place[id] = static_cast<int>(plan.series.size());
    plan.series.push_back(whole.series[id]);
  }
  const auto renumber = [&](SeriesSum& sum) {
    for (SeriesTerm& term : sum) term.series = place[term.series];
  };
  for (Series& series : plan.series) {
    series.a = place[series.a], series.b = place[series.b];
    renumber(series.terms);
  }
  std::for_each(plan.rates.begin(), plan.rates.end(), renumber);
  return plan;
}

// Whether each series is a full product that one sum alone has.
std::vector<bool> lone_products(const SeriesPlan& plan) {
  std::vector<int> users(plan.series.size());
  const auto count = [&](const SeriesSum& sum) {
    for (const SeriesTerm& term : sum) ++users[term.series];
  };
  std::for_each(plan.rates.begin(), plan.rates.end(), count);
  for (const Series& series : plan.series) {
    count(series.terms);
    for (const int id : {series.a, series.b}) {
      if (id >= 0) users[id] += 2;
    }
  }
  std::vector<bool> lone;
  for (const Series& series : plan.series) {
    lone.push_back(series.kind == Series::Kind::product && users[lone.size()] == 1 &&
                   std::min(plan.series[series.a].degree, plan.series[series.b].degree) ==
                       Series::endless);
  }
  return lone;
}

// f·(a∗b) + g·(a∗c) is a∗(f·b + g·c).
SeriesSum factored(SeriesSum sum, const std::vector<bool>& lone, NodeId one,
                   std::vector<Series>& series) {
  for (;;) {
    std::map<int, SeriesSum> by_operand;
    for (const SeriesTerm& term : sum) {
      if (term.series >= static_cast<int>(lone.size()) || !lone[term.series]) continue;
      by_operand[series[term.series].a].push_back(term);
      by_operand[series[term.series].b].push_back(term);
    }
    const auto most = std::max_element(
        by_operand.begin(), by_operand.end(),
        [](const auto& a, const auto& b) { return a.second.size() < b.second.size(); });
    if (most == by_operand.end() || most->second.size() < 2) return sum;
    SeriesSum others;
    for (const SeriesTerm& term : most->second) {
      const Series& product = series[term.series];
      others.push_back({term.factor, product.a == most->first ? product.b : product.a});
      sum.erase(std::find_if(sum.begin(), sum.end(),
                             [&](const SeriesTerm& each) { return each.series == term.series; }));
    }
    const auto next = static_cast<int>(series.size());
    series.push_back({Series::Kind::sum, Series::endless, -1, -1, others});
    series.push_back({Series::Kind::product, Series::endless, most->first, next});
    sum.push_back({one, next + 1});
  }
}

}  // namespace

SeriesPlan trimmed(const SeriesPlan& plan, NodeId one) {
  SeriesPlan used = without_unused(plan);
  const std::vector<bool> lone = lone_products(used);
  for (SeriesSum& sum : used.rates) sum = factored(sum, lone, one, used.series);
  for (std::size_t id = 0; id < lone.size(); ++id) {
    SeriesSum terms = factored(used.series[id].terms, lone, one, used.series);
    used.series[id].terms = std::move(terms);
  }
  return without_unused(used);
}

}  // namespace isoflow::host
