#include "codegen/unroll_series.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "codegen/emit_series.hpp"
#include "codegen/schedule.hpp"

namespace isoflow::host {
namespace {

class SeriesUnroller {
  using Kind = Series::Kind;
  using Value = SumSchedule::Value;
  using Products = std::vector<SumSchedule::Product>;

 public:
  SeriesUnroller(const Graph& graph, const SeriesPlan& plan, const SeriesValues& values)
      : graph_(graph), plan_(plan), values_(values) {}

  std::string write(int order) {
    const auto count = static_cast<int>(plan_.series.size());
    const auto variables = static_cast<int>(plan_.rhs.size());
    coefficients_.assign(order + 1, std::vector<Value>(count, SumSchedule::zero));
    for (int i = 0; i < variables; ++i)
      coefficients_[1][i] = out_.given(fmt::format("in(k[0][{}])", i));
    for (n_ = 1; n_ < order; ++n_) {
      for (int id = variables; id < count; ++id) {
        if (plan_.series[id].convolves()) coefficients_[n_][id] = convolution(plan_.series[id]);
      }
      for (int id = variables; id < count; ++id) {
        if (!plan_.series[id].convolves()) coefficients_[n_][id] = linear(plan_.series[id]);
      }
      const Value share = times(factor("unit"), number(1.0 / (n_ + 1)));
      for (int i = 0; i < variables; ++i) {
        coefficients_[n_ + 1][i] = times(share, sum(plan_.rates[i]));
        out_.store(coefficients_[n_ + 1][i], fmt::format("in(k[{}][{}])", n_, i));
      }
    }
    return fmt::format(
        "    const T factors[] = {{{}}};\n"
        "    ISOFLOW_IN_MEMORY(factors);\n    ISOFLOW_IN_MEMORY(k);\n"
        "    isoflow::detail::for_each_vector<T>([&](auto in) {{\n"
        "    using V = isoflow::detail::remove_cvref_t<decltype(in(unit))>;\n{}    }});\n",
        fmt::join(factors_, ", "), out_.write());
  }

 private:
  Value factor(const std::string& text) {
    const auto place = std::find(factors_.begin(), factors_.end(), text) - factors_.begin();
    if (place == static_cast<int>(factors_.size())) factors_.push_back(text);
    return out_.given(fmt::format("in(factors[{}])", place));
  }

  Value number(double value) {
    if (value == 0 || value == 1) return value == 0 ? SumSchedule::zero : SumSchedule::one;
    return out_.given(fmt::format("R({}) - V{{}}", literal(value)));
  }

  Value times(Value a, Value b) { return out_.sum({{a, b}}, n_); }

  // A chain lacks its 1/n, which joins its factor in the sum that it is part of.
  Value convolution(const Series& series) {
    Products terms;
    for (int j = 1; j < n_; ++j) {
      const Value a = coefficients_[j][series.a], b = coefficients_[n_ - j][series.b];
      if (series.kind != Kind::square || 2 * j < n_) {
        terms.push_back({a, b});
      } else if (2 * j == n_) {
        terms.push_back({times(number(0.5), a), b});
      }
    }
    return out_.sum(terms, n_);
  }

  Value coefficient(int id) const { return id < 0 ? SumSchedule::zero : coefficients_[n_][id]; }

  Value sum(const SeriesSum& terms) {
    Products products;
    for (const auto& [node, id] : terms) {
      const double share = plan_.series[id].kind == Kind::chain ? 1.0 / n_ : 1;
      if (!graph_.is_constant(node)) {
        products.push_back({times(factor(values_.of.at(node)), number(share)), coefficient(id)});
        continue;
      }
      const double weight = share * graph_[node].value;
      products.push_back({number(std::abs(weight)), coefficient(id), weight < 0});
    }
    return out_.sum(products, n_);
  }

  Value linear(const Series& series) {
    if (series.kind == Kind::time) return n_ == 1 ? factor("unit") : SumSchedule::zero;
    if (series.kind == Kind::sum) return sum(series.terms);
    if (series.kind == Kind::slope) return times(number(n_), coefficient(series.a));
    return out_.choice(factor(values_.of.at(series.condition)), coefficient(series.a),
                       coefficient(series.b), n_);
  }

  const Graph& graph_;
  const SeriesPlan& plan_;
  const SeriesValues& values_;
  SumSchedule out_;
  std::vector<std::string> factors_;
  std::vector<std::vector<Value>> coefficients_;  // by order, then by series
  int n_ = 0;
};

}  // namespace

std::string unroll_series(Graph& graph, const SeriesPlan& plan, int order,
                          const InputNames& input_name) {
  const SeriesValues values = emit_series_values(graph, plan, input_name);
  return values.statements + SeriesUnroller(graph, plan, values).write(order);
}

}  // namespace isoflow::host
