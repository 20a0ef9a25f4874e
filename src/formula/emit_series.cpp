#include "formula/emit_series.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

namespace isoflow::host {
namespace {

class SeriesWriter {
  using Kind = Series::Kind;

 public:
  SeriesWriter(Graph& graph, const SeriesPlan& plan, int order, const char* loop)
      : graph_(graph), plan_(plan), order_(order), loop_(loop), column_(plan.columns()) {}

  std::string write(const std::function<std::string(int)>& input_name) {
    write_values(input_name);
    group_convolutions();
    for (int i = 0; i < variables(); ++i)
      line("T c{0} = k[0][{0}] = unit * {1};", i, value_.at(plan_.rhs[i]));
    line("{} for (int n = 1; n < {}; ++n) {{", loop_, order_);
    line("T* const now = k[n - 1];");
    line("const T u = unit * T(isoflow::detail::reciprocal_of<T>(n + 1));");
    for (int id = variables(); id < count(); ++id) {
      if (!plan_.series[id].convolves()) line("const T c{} = {};", id, linear(plan_.series[id]));
      if (column_[id] >= 0) line("now[{}] = {};", column_[id], name(id));
    }
    for (int i = 0; i < variables(); ++i) line("k[n][{}] = u * ({});", i, sum_of(plan_.rates[i]));
    for (int i = 0; i < variables(); ++i) line("c{0} = k[n][{0}];", i);
    line("}}");
    return text_;
  }

 private:
  int count() const { return static_cast<int>(plan_.series.size()); }
  int variables() const { return static_cast<int>(plan_.rhs.size()); }

  template <class... Values>
  void line(const char* form, const Values&... values) {
    text_ += "    " + fmt::format(fmt::runtime(form), values...) + "\n";
  }

  // All that is of order 0.
  void write_values(const std::function<std::string(int)>& input_name) {
    Nodes roots = plan_.rhs;
    const auto add_factors = [&](const SeriesSum& sum) {
      for (const SeriesTerm& term : sum) roots.push_back(term.factor);
    };
    std::for_each(plan_.rates.begin(), plan_.rates.end(), add_factors);
    for (const Series& series : plan_.series) {
      add_factors(series.terms);
      if (series.condition != no_node) roots.push_back(series.condition);
    }
    const EmittedCode code = emit_code(graph_, roots, input_name, variables());
    text_ = code.statements;
    for (std::size_t i = 0; i < roots.size(); ++i) value_[roots[i]] = code.results[i];
  }

  // Of the coefficient of order n. A convolution is written when it is first named.
  std::string name(int id) {
    if (id < 0) return "T(0)";
    if (plan_.series[id].convolves()) convolve(std::exchange(groups_[group_of_[id]], {}));
    return fmt::format("c{}", id);
  }

  // A term that needs no multiplication comes first, and the latest last, since it is waited for.
  std::string sum_of(SeriesSum terms) {
    const auto is_unit = [&](NodeId id) {
      return graph_.is_constant(id, 1) || graph_.is_constant(id, -1);
    };
    const auto rank = [&](const SeriesTerm& term) {
      return std::tuple(!is_unit(term.factor), !plan_.series[term.series].convolves(), term.series);
    };
    std::sort(terms.begin(), terms.end(),
              [&](const SeriesTerm& a, const SeriesTerm& b) { return rank(a) < rank(b); });
    std::string sum;
    for (const auto& [factor, series] : terms) {
      if (graph_.is_constant(factor, 0)) continue;
      sum += graph_.is_constant(factor, -1) ? " - " : sum.empty() ? "" : " + ";
      if (!is_unit(factor)) sum += value_.at(factor) + " * ";
      sum += name(series);
    }
    return sum.empty() ? "T(0)" : sum;
  }

  std::string linear(const Series& series) {
    if (series.kind == Kind::time) return "n == 1 ? unit : T(0)";
    if (series.kind == Kind::sum) return sum_of(series.terms);
    const std::string first = name(series.a);
    if (series.kind == Kind::slope) return "T(n) * " + first;
    return fmt::format("select({}, {}, {})", value_.at(series.condition), first, name(series.b));
  }

  // Several share a loop, so that their sums overlap and common operands are loaded once.
  void group_convolutions() {
    constexpr std::size_t most = 6;
    std::map<int, std::size_t> open;
    for (int id = 0; id < count(); ++id) {
      const Series& series = plan_.series[id];
      if (!series.convolves()) continue;
      const auto [place, is_new] = open.try_emplace(terms_of(series));
      if (is_new || groups_[place->second].size() == most) {
        place->second = groups_.size();
        groups_.emplace_back();
      }
      groups_[group_of_[id] = place->second].push_back(id);
    }
  }

  // The most that are not zero.
  int terms_of(const Series& series) const {
    return std::min(plan_.series[series.a].degree, order_);
  }

  // Both ends of a long sum are taken in one pass, which halves the passes and the wait.
  void convolve(const std::vector<int>& group) {
    if (group.empty()) return;
    const auto for_all = [&](const char* product, const char* square) {
      for (const int id : group) {
        const Series& series = plan_.series[id];
        line(series.kind == Kind::square ? square : product, id, column_[series.a],
             column_[series.b]);
      }
    };
    const char* rows = "const T *a = k[j - 1], *b = k[n - 1 - j];";
    const char* term = "c{0} = fma(a[{1}], b[{2}], c{0});";
    for_all("T c{0}(0), d{0}(0);", "T c{0}(0);");
    if (const int terms = terms_of(plan_.series[group[0]]); terms < order_) {
      line("{} for (int j = 1; j < n && j <= {}; ++j) {{ {}", loop_, terms, rows);
      for_all(term, "c{0} = fma(T(0.5) * a[{1}], b[{2}], c{0});");
      line("}}");
    } else {
      line("if (n % 2 == 0) {{ const T* a = k[n / 2 - 1];");
      for_all("c{0} = a[{1}] * a[{2}];", "c{0} = T(0.5) * a[{1}] * a[{1}];");
      line("}}");
      line("{} for (int j = 1; 2 * j < n; ++j) {{ {}", loop_, rows);
      for_all("c{0} = fma(a[{1}], b[{2}], c{0}), d{0} = fma(b[{1}], a[{2}], d{0});", term);
      line("}}");
      for_all("c{0} += d{0};", "");
    }
    for (const int id : group) {
      if (plan_.series[id].kind == Kind::chain)
        line("c{} *= T(isoflow::detail::reciprocal_of<T>(n));", id);
    }
  }

  Graph& graph_;
  const SeriesPlan& plan_;
  int order_;
  const char* loop_;
  std::vector<int> column_;
  std::map<NodeId, std::string> value_;
  std::vector<std::vector<int>> groups_;
  std::map<int, std::size_t> group_of_;
  std::string text_;
};

}  // namespace

std::string emit_series(Graph& graph, const SeriesPlan& plan, int order, const char* loop,
                        const std::function<std::string(int)>& input_name) {
  return SeriesWriter(graph, plan, order, loop).write(input_name);
}

}  // namespace isoflow::host
