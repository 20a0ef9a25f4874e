#include "codegen/emit_series.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

namespace isoflow::host {
namespace {

class SeriesWriter {
  using Kind = Series::Kind;
  using Group = std::vector<int>;

 public:
  SeriesWriter(const Graph& graph, const SeriesPlan& plan, int order)
      : graph_(graph), plan_(plan), order_(order), column_(plan.columns()) {}

  // With a `head`, which must be even, the later orders are in single precision.
  std::string write(const SeriesValues& values, int head) {
    Nodes factors;
    for (const auto& [id, value] : values.of) {
      if (!graph_.is_constant(id)) line("const T f{} = {};", id, value), factors.push_back(id);
    }
    write_orders("T", 1, head > 0 ? head : order_, head > 0);
    if (head == 0) return text_;

    line("using F = isoflow::detail::NarrowOf<T>;");
    line("using isoflow::detail::convert;");
    line("auto& tail = k.tail;");
    line("const F narrow_unit = convert<F>(unit);");
    line("F squares = narrow_unit * narrow_unit;");
    for (const NodeId id : factors)
      line("const F g{0} = convert<F>(f{0}); squares += g{0} * g{0};", id);
    line("{{ using R = float; auto& k = tail; const F& unit = narrow_unit;");
    for (const NodeId id : factors) line("const F& f{0} = g{0};", id);
    write_orders("F", head, order_, false);
    line("}}");
    line("return squares;");
    return text_;
  }

 private:
  int count() const { return static_cast<int>(plan_.series.size()); }
  int variables() const { return static_cast<int>(plan_.rhs.size()); }

  template <class... Values>
  void line(const char* form, const Values&... values) {
    text_ += "    " + fmt::format(fmt::runtime(form), values...) + "\n";
  }

  // With `hands_over`, each coefficient is rounded for the tail while it is in a register.
  void write_orders(const char* scalar, int first, int end, bool hands_over) {
    line("isoflow::detail::for_each_vector<{}>([&](auto in) {{", scalar);
    line("using V = isoflow::detail::remove_cvref_t<decltype(in(unit))>;");
    for (int id = variables(); id < count(); ++id) {
      if (plan_.series[id].convolves()) line("V next{}{{}};", id);
    }
    for (int i = 0; i < variables(); ++i) line("V c{0} = in(k[{1}][{0}]);", i, first - 1);
    for (int i = 0; hands_over && i < variables(); ++i) line("in.narrow(k.tail[0][{0}], c{0});", i);
    line("ISOFLOW_ROLLED for (long n = {}; n < {}; ++n) {{", first, end);
    line("const R share = isoflow::detail::reciprocal_of<R>(n);");
    write_convolutions();
    for (int id = variables(); id < count(); ++id) {
      if (!plan_.series[id].convolves()) line("const V c{} = {};", id, linear(plan_.series[id]));
      if (column_[id] >= 0) line("in(k[n - 1][{}]) = c{};", column_[id], id);
      if (column_[id] >= 0 && hands_over)
        line("in.narrow(k.tail[n - 1][{}], c{});", column_[id], id);
    }
    line("const V u = in(unit) * isoflow::detail::reciprocal_of<R>(n + 1);");
    for (int i = 0; i < variables(); ++i)
      line("const V x{0} = in(k[n][{0}]) = u * ({1});", i, sum_of(plan_.rates[i]));
    for (int i = 0; i < variables(); ++i) line("c{0} = x{0};", i);
    for (int i = 0; hands_over && i < variables(); ++i) line("in.narrow(k.tail[n][{0}], x{0});", i);
    line("}}");
    line("}});");
  }

  std::string factor(NodeId id) const {
    return graph_.is_constant(id) ? fmt::format("R({})", literal(graph_[id].value))
                                  : fmt::format("in(f{})", id);
  }

  static std::string name(int id) { return id < 0 ? "V{}" : fmt::format("c{}", id); }

  // Variables are known first, then convolutions, and then the others in their order.
  int stage_of(int id) const {
    return id < variables() ? 0 : plan_.series[id].convolves() ? 1 : 1 + id;
  }

  // Terms come in the order that they are known, and first one that needs no multiplication.
  std::string sum_of(SeriesSum terms) const {
    const auto is_unit = [&](NodeId id) {
      return graph_.is_constant(id, 1) || graph_.is_constant(id, -1);
    };
    const auto rank = [&](const SeriesTerm& term) {
      return std::tuple(stage_of(term.series), !is_unit(term.factor), term.series);
    };
    std::sort(terms.begin(), terms.end(),
              [&](const SeriesTerm& a, const SeriesTerm& b) { return rank(a) < rank(b); });
    std::string sum;
    for (const auto& [weight, series] : terms) {
      if (graph_.is_constant(weight, 0)) continue;
      sum += graph_.is_constant(weight, -1) ? " - " : sum.empty() ? "" : " + ";
      if (!is_unit(weight)) sum += factor(weight) + " * ";
      if (plan_.series[series].kind == Kind::chain) sum += "share * ";
      sum += name(series);
    }
    return sum.empty() ? "V{}" : sum;
  }

  std::string linear(const Series& series) const {
    if (series.kind == Kind::time) return "n == 1 ? in(unit) : V{}";
    if (series.kind == Kind::sum) return sum_of(series.terms);
    if (series.kind == Kind::slope) return "R(n) * " + name(series.a);
    return fmt::format("{} != 0 ? {} : {}", factor(series.condition), name(series.a),
                       name(series.b));
  }

  // The most that are not zero.
  int terms_of(const Series& series) const {
    return std::min(plan_.series[series.a].degree, order_);
  }

  // Those that share an operand go into one loop, which loads it once.
  std::vector<Group> grouped(Group left) const {
    constexpr std::size_t most = 4;
    std::vector<Group> groups;
    std::set<int> loaded;
    while (!left.empty()) {
      if (groups.empty() || groups.back().size() == most) groups.emplace_back(), loaded.clear();
      const auto shared = [&](int id) {
        return loaded.count(plan_.series[id].a) + loaded.count(plan_.series[id].b);
      };
      const auto nearby = left.begin() + std::min<std::ptrdiff_t>(left.end() - left.begin(), 64);
      const auto best = std::max_element(left.begin(), nearby,
                                         [&](int a, int b) { return shared(a) < shared(b); });
      loaded.insert({plan_.series[*best].a, plan_.series[*best].b});
      groups.back().push_back(*best);
      left.erase(best);
    }
    return groups;
  }

  // In `form`, {0} is the convolution, and {1} and {2} are its operands' columns.
  void for_all(const Group& group, const char* product, const char* square) {
    for (const int id : group) {
      const Series& series = plan_.series[id];
      const char* form = series.kind == Kind::square ? square : product;
      if (*form != 0) line(form, id, column_[series.a], column_[series.b]);
    }
  }

  // A chain lacks its 1/n, which joins its factor in the sum that it is part of.
  void write_convolutions() {
    Group endless;
    for (int id = variables(); id < count(); ++id) {
      const Series& series = plan_.series[id];
      if (!series.convolves()) continue;
      line("V c{}{{}};", id);
      if (terms_of(series) == order_) {
        endless.push_back(id);
        continue;
      }
      line("ISOFLOW_ROLLED for (int j = 1; j < n && j <= {}; ++j)", terms_of(series));
      for_all({id}, "c{0} += in(k[j - 1][{1}]) * in(k[n - 1 - j][{2}]);",
              "c{0} += R(0.5) * in(k[j - 1][{1}]) * in(k[n - 1 - j][{2}]);");
    }
    line("if (n % 2 == 0) {{");
    for (const Group& group : grouped(endless)) convolve_two_orders(group);
    line("}} else if (n > 1) {{ const auto *a = k[0], *b = k[n - 2];");
    for_all(endless, "c{0} = next{0} + in(a[{1}]) * in(b[{2}]) + in(b[{1}]) * in(a[{2}]);",
            "c{0} = next{0} + in(a[{1}]) * in(b[{1}]);");
    line("}}");
  }

  // Loads bound a convolution. So an even order also takes the next one's sum, all but its two
  // ends, from the same loads; and what one turn loads last, the next uses first.
  void convolve_two_orders(const Group& group) {
    std::set<int> rising, falling, squared;
    for (const int id : group) {
      const Series& series = plan_.series[id];
      (series.kind == Kind::square ? squared : rising).insert(column_[series.a]);
      if (series.kind != Kind::square) falling.insert(column_[series.b]);
    }
    const auto load = [&](const std::set<int>& columns, const char* target, const char* row) {
      for (const int column : columns)
        line("{0}{1} = in_registers(in(k[{2}][{1}]));", target, column, row);
    };
    line("{{");
    for_all(group, "V d{0}{{}};", "V d{0}{{}};");
    load(falling, "V b", "n - 2");
    load(squared, "V p", "0");
    line("ISOFLOW_ROLLED for (long j = 1; j < n / 2; ++j) {{");
    load(rising, "V a", "2 * j - 1");
    for_all(group, "d{0} += a{1} * b{2};", "");
    load(falling, "b", "n - 2 * j - 1");
    load(squared, "const V q", "n - j - 1");
    for_all(group, "c{0} += a{1} * b{2};", "c{0} += p{1} * q{1};");
    load(rising, "a", "2 * j");
    load(squared, "p", "j");
    for_all(group, "d{0} += a{1} * b{2};", "d{0} += p{1} * q{1};");
    load(falling, "b", "n - 2 * j - 2");
    for_all(group, "c{0} += a{1} * b{2};", "");
    line("}}");
    for_all(group, "c{0} += in(k[0][{1}]) * in(k[n - 2][{2}]), next{0} = d{0};",
            "c{0} += R(0.5) * p{1} * p{1}, next{0} = d{0};");
    line("}}");
  }

  const Graph& graph_;
  const SeriesPlan& plan_;
  int order_;
  std::vector<int> column_;
  std::string text_;
};

}  // namespace

SeriesValues emit_series_values(Graph& graph, const SeriesPlan& plan,
                                const InputNames& input_name) {
  Nodes roots = plan.rhs;
  const auto add_factors = [&](const SeriesSum& sum) {
    for (const SeriesTerm& term : sum) roots.push_back(term.factor);
  };
  std::for_each(plan.rates.begin(), plan.rates.end(), add_factors);
  for (const Series& series : plan.series) {
    add_factors(series.terms);
    if (series.condition != no_node) roots.push_back(series.condition);
  }
  const EmittedCode code = emit_code(graph, roots, input_name);
  SeriesValues values{code.statements + "    using R = isoflow::detail::RealOf<T>;\n", {}};
  for (std::size_t i = 0; i < roots.size(); ++i) {
    if (i < plan.rhs.size()) {
      values.statements += fmt::format("    k[0][{}] = unit * {};\n", i, code.results[i]);
    } else {
      values.of[roots[i]] = is_condition(graph[roots[i]].op)
                                ? fmt::format("select({}, T(1), T(0))", code.results[i])
                                : code.results[i];
    }
  }
  return values;
}

std::string emit_series(Graph& graph, const SeriesPlan& plan, int order, int head,
                        const InputNames& input_name) {
  const SeriesValues values = emit_series_values(graph, plan, input_name);
  return values.statements + SeriesWriter(graph, plan, order).write(values, head);
}

}  // namespace isoflow::host
