#include "codegen/tabulate_series.hpp"

#include <fmt/format.h>

#include <map>

namespace isoflow::host {

TabulatedSeries tabulate_series(Graph& graph, const SeriesPlan& plan, int order) {
  using Kind = Series::Kind;
  TabulatedSeries result{plan.rhs, ""};
  std::map<NodeId, std::size_t> places;
  const auto factor = [&](NodeId id) {
    const auto [place, is_new] = places.try_emplace(id, result.factors.size());
    if (is_new) result.factors.push_back(id);
    return place->second;
  };
  const std::vector<int> columns = plan.columns();
  std::string series, convolutions, terms;
  int term_count = 0, convolution_count = 0;
  for (std::size_t id = 0; id < plan.series.size(); ++id) {
    const Series& one = plan.series[id];
    const auto add = [&](const char* kind, int a, int b, std::size_t condition = 0) {
      series += fmt::format("{{S::{},{},{},{},{}}},", kind, columns[id], a, b, condition);
    };
    if (one.convolves()) {
      add("convolution", -1, -1);
      convolutions +=
          fmt::format("{{{},{},{},{},{},{}}},", id, columns[one.a], columns[one.b],
                      plan.series[one.a].degree, one.kind == Kind::square, one.kind == Kind::chain);
      ++convolution_count;
    } else if (one.kind == Kind::state || one.kind == Kind::sum) {
      const int first = term_count;
      for (const SeriesTerm& term : one.kind == Kind::state ? plan.rates[id] : one.terms) {
        if (graph.is_constant(term.factor, 0)) continue;
        terms += fmt::format("{{{},{}}},", factor(term.factor), term.series);
        ++term_count;
      }
      add("sum", first, term_count);
    } else if (one.kind == Kind::choice) {
      const NodeId yes = graph.constant(1), no = graph.constant(0);
      add("choice", one.a, one.b, factor(graph.make(Op::select, one.condition, yes, no)));
    } else {
      add(one.kind == Kind::time ? "time" : "slope", one.a, -1);
    }
  }
  result.statements = fmt::format(
      "    using S = isoflow::detail::TabledSeries;\n"
      "    static constexpr S entries[] = {{{}}};\n"
      "    static constexpr isoflow::detail::TabledConvolution convolutions[] = {{{}{{}}}};\n"
      "    static constexpr isoflow::detail::TabledTerm terms[] = {{{}{{}}}};\n"
      "    T now[{}];\n"
      "    isoflow::detail::expand_from_tables<{}>({{{}, {}, {}, entries, convolutions, terms}}, "
      "unit, factors, now, k);\n",
      series, convolutions, terms, plan.series.size(), order, plan.rhs.size(), plan.series.size(),
      convolution_count);
  return result;
}

}  // namespace isoflow::host
