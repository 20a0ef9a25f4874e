#include "codegen/unroll_series.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "codegen/emit_series.hpp"
#include "codegen/schedule.hpp"

namespace isoflow::host {
namespace {

class SeriesUnroller {
  using Kind = Series::Kind;
  using Value = SumSchedule::Value;
  using Products = std::vector<SumSchedule::Product>;

 public:
  // `is_tail`: in single precision.
  SeriesUnroller(const Graph& graph, const SeriesPlan& plan, const SeriesValues& values, int order,
                 bool is_tail)
      : graph_(graph),
        plan_(plan),
        values_(values),
        is_tail_(is_tail),
        coefficients_(order + 1, std::vector<Value>(plan.series.size(), SumSchedule::zero)) {}

  void begin() {
    for (int i = 0; i < variables(); ++i)
      coefficients_[1][i] = out_.given(fmt::format("in(k[0][{}])", i));
  }

  // Takes what the later orders need of the first `head`, which `first` has expanded.
  void take_over(SeriesUnroller& first, int head) {
    const std::vector<int> columns = plan_.columns();
    std::map<Value, Value> taken{{SumSchedule::zero, SumSchedule::zero}};
    for (int order = 1; order <= head; ++order) {
      for (int id = 0; id < (order < head ? count() : variables()); ++id) {
        if (columns[id] < 0) continue;
        const Value value = first.coefficients_[order][id];
        const auto [place, is_new] = taken.try_emplace(value);
        if (is_new) place->second = out_.given("in(" + first.hand_over(value) + ")");
        coefficients_[order][id] = place->second;
      }
    }
  }

  // The variables' coefficients after the order `first`, up to `last`.
  void expand(int first, int last) {
    for (n_ = first; n_ < last; ++n_) {
      for (int id = variables(); id < count(); ++id) {
        if (plan_.series[id].convolves()) coefficients_[n_][id] = convolution(plan_.series[id]);
      }
      for (int id = variables(); id < count(); ++id) {
        if (!plan_.series[id].convolves()) coefficients_[n_][id] = linear(plan_.series[id]);
      }
      const Value share = times(input("unit"), number(1.0 / (n_ + 1)));
      for (int i = 0; i < variables(); ++i) {
        coefficients_[n_ + 1][i] = times(share, sum(plan_.rates[i]));
        out_.store(coefficients_[n_ + 1][i],
                   fmt::format("in(k{}[{}][{}])", is_tail_ ? ".tail" : "", n_, i));
      }
    }
  }

  std::string write() const {
    std::string text =
        handed_over_ == 0
            ? ""
            : fmt::format(
                  "    isoflow::detail::NarrowOf<T> low[{}];\n    ISOFLOW_IN_MEMORY(low);\n",
                  handed_over_);
    text += is_tail_ ? fmt::format(
                           "    {{ using S = isoflow::detail::NarrowOf<T>; using R = float; using "
                           "isoflow::detail::convert;\n"
                           "    const S inputs[] = {{convert<S>({})}};\n",
                           fmt::join(inputs_, "), convert<S>("))
                     : fmt::format("    {{ using S = T;\n    const S inputs[] = {{{}}};\n",
                                   fmt::join(inputs_, ", "));
    if (is_tail_) {
      text += "    S squares(0);\n";
      for (std::size_t i = 0; i < inputs_.size(); ++i)
        text += fmt::format("    squares += inputs[{0}] * inputs[{0}];\n", i);
    }
    return text + fmt::format(
                      "    ISOFLOW_IN_MEMORY(inputs);\n    ISOFLOW_IN_MEMORY(k);\n"
                      "    isoflow::detail::for_each_vector<S>([&](auto in) {{\n"
                      "    using V = isoflow::detail::remove_cvref_t<decltype(in(inputs[0]))>;\n{} "
                      "   }});\n    {}}}\n",
                      out_.write(), is_tail_ ? "return squares; " : "");
  }

 private:
  int count() const { return static_cast<int>(plan_.series.size()); }
  int variables() const { return static_cast<int>(plan_.rhs.size()); }

  Value input(const std::string& text) {
    const auto place = std::find(inputs_.begin(), inputs_.end(), text) - inputs_.begin();
    if (place == static_cast<int>(inputs_.size())) inputs_.push_back(text);
    return out_.given(fmt::format("in(inputs[{}])", place));
  }

  // Rounds it while it is in a register, and returns where it then is.
  std::string hand_over(Value value) {
    std::string place = fmt::format("low[{}]", handed_over_++);
    out_.pass(value, "in.narrow(" + place + ", ");
    return place;
  }

  Value number(double value) {
    if (value == 0 || value == 1) return value == 0 ? SumSchedule::zero : SumSchedule::one;
    return out_.given(fmt::format("R({}) - V{{}}", literal(value)));
  }

  Value times(Value a, Value b) {
    const auto [place, is_new] = products_.try_emplace({a, b});
    if (is_new) place->second = out_.sum({{a, b}}, n_);
    return place->second;
  }

  // A chain lacks its 1/n, and a square is twice what the plan has. Both join the factor in the
  // sum that it is part of.
  Value convolution(const Series& series) {
    Products terms;
    for (int j = 1; j < n_; ++j) {
      const Value a = coefficients_[j][series.a], b = coefficients_[n_ - j][series.b];
      if (series.kind != Kind::square || 2 * j == n_) {
        terms.push_back({a, b});
      } else if (2 * j < n_) {
        terms.push_back({times(number(2), a), b});
      }
    }
    return out_.sum(terms, n_);
  }

  Value coefficient(int id) const { return id < 0 ? SumSchedule::zero : coefficients_[n_][id]; }

  Value sum(const SeriesSum& terms) {
    Products products;
    for (const auto& [node, id] : terms) {
      const Kind kind = plan_.series[id].kind;
      const double share = kind == Kind::chain ? 1.0 / n_ : kind == Kind::square ? 0.5 : 1;
      if (!graph_.is_constant(node)) {
        products.push_back({times(input(values_.of.at(node)), number(share)), coefficient(id)});
        continue;
      }
      const double weight = share * graph_[node].value;
      products.push_back({number(std::abs(weight)), coefficient(id), weight < 0});
    }
    return out_.sum(products, n_);
  }

  Value linear(const Series& series) {
    if (series.kind == Kind::time) return n_ == 1 ? input("unit") : SumSchedule::zero;
    if (series.kind == Kind::sum) return sum(series.terms);
    if (series.kind == Kind::slope) return times(number(n_), coefficient(series.a));
    return out_.choice(input(values_.of.at(series.condition)), coefficient(series.a),
                       coefficient(series.b), n_);
  }

  const Graph& graph_;
  const SeriesPlan& plan_;
  const SeriesValues& values_;
  bool is_tail_;
  std::vector<std::vector<Value>> coefficients_;  // by order, then by series
  SumSchedule out_;
  std::map<std::pair<Value, Value>, Value> products_;
  std::vector<std::string> inputs_;
  int handed_over_ = 0;
  int n_ = 0;
};

}  // namespace

std::string unroll_series(Graph& graph, const SeriesPlan& plan, int order, int head,
                          const InputNames& input_name) {
  const SeriesValues values = emit_series_values(graph, plan, input_name);
  SeriesUnroller first(graph, plan, values, order, false), tail(graph, plan, values, order, true);
  first.begin();
  first.expand(1, head > 0 ? head : order);
  if (head == 0) return values.statements + first.write();
  tail.take_over(first, head);
  tail.expand(head, order);
  return values.statements + first.write() + tail.write();
}

}  // namespace isoflow::host
