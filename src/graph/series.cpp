#include "graph/series.hpp"

#include <algorithm>
#include <utility>

#include "graph/branches.hpp"
#include "graph/derivative.hpp"
#include "graph/trim_series.hpp"

namespace isoflow::host {
namespace {

class SeriesPlanner {
  using Kind = Series::Kind;

 public:
  SeriesPlanner(Graph& graph, const Nodes& rhs, bool single_precision)
      : g_(graph), one_(graph.constant(1)), extreme_(single_precision ? 1e30 : 1e290) {
    plan_.rhs = rhs;
    plan_.series.assign(rhs.size(), {Kind::state});
    expand_all(rhs);
    // A function's slope may bring in further nodes, as sin does cos. They need only lower orders.
    while (!waiting_.empty()) {
      const auto waiting = std::exchange(waiting_, {});
      Nodes slopes;
      for (const Waiting& entry : waiting) slopes.push_back(entry.slope);
      expand_all(slopes);
      for (const Waiting& entry : waiting) complete(entry);
    }
    for (const NodeId rate : rhs) plan_.rates.push_back(sum_of_[rate]);
  }

  const SeriesPlan& plan() const { return plan_; }

 private:
  // A chain in the sum of `owner`, whose second operand is not yet expanded.
  struct Waiting {
    int owner;
    int chain;
    NodeId slope;
  };

  void expand_all(const Nodes& roots) {
    const Nodes order = g_.reachable(roots);
    std::map<NodeId, int> users;
    for (const NodeId root : roots) ++users[root];
    for (const NodeId id : order) {
      for (const NodeId argument : g_[id].args) ++users[argument];
    }
    for (const NodeId id : order) {
      if (sum_of_.count(id) > 0) continue;
      sum_of_[id] = expanded(id);
      if (users[id] > 1 && moves(id)) operand(id);
    }
  }

  bool moves(NodeId id) { return id != no_node && !sum_of_[id].empty(); }
  NodeId times(NodeId a, NodeId b) { return g_.make(Op::multiply, a, b); }
  NodeId negated(NodeId a) { return g_.scaled(-1, a); }
  int degree(int id) const { return id < 0 ? 0 : plan_.series[id].degree; }

  int add(Series series) {
    plan_.series.push_back(std::move(series));
    return static_cast<int>(plan_.series.size()) - 1;
  }

  int shared(Kind kind, int a, int b, int most) {
    const auto [place, is_new] = known_.try_emplace({kind, a, b});
    if (is_new) place->second = add({kind, std::min(most, Series::endless), a, b});
    return place->second;
  }

  void accumulate(SeriesSum& sum, NodeId factor, const SeriesSum& more) {
    for (const SeriesTerm& term : more) {
      const NodeId scaled = times(factor, term.factor);
      const auto same = std::find_if(sum.begin(), sum.end(), [&](const SeriesTerm& other) {
        return other.series == term.series;
      });
      if (same == sum.end()) {
        sum.push_back({scaled, term.series});
      } else {
        same->factor = g_.make(Op::add, same->factor, scaled);
      }
    }
  }

  SeriesSum combined(std::initializer_list<std::pair<NodeId, SeriesSum>> parts) {
    SeriesSum sum;
    for (const auto& [factor, part] : parts) accumulate(sum, factor, part);
    return sum;
  }

  int stored(SeriesSum sum) {
    if (sum.empty()) return -1;
    if (sum.size() == 1 && sum[0].factor == one_) return sum[0].series;
    std::sort(sum.begin(), sum.end());
    int most = 0;
    for (const SeriesTerm& term : sum) most = std::max(most, degree(term.series));
    const auto [place, is_new] = sums_.try_emplace(sum);
    if (is_new) place->second = add({Kind::sum, most, -1, -1, sum});
    return place->second;
  }

  // Each partial sum copies the one before, so a flat sum of thousands would take cubic time.
  SeriesSum shortened(const SeriesSum& sum) {
    return sum.size() > 48 ? SeriesSum{{one_, stored(sum)}} : sum;
  }

  // A moving node as a multiple of one series. a − b and b − a share theirs.
  SeriesTerm operand(NodeId id) {
    SeriesSum& sum = sum_of_[id];
    if (sum.size() > 1) {
      const NodeId lead = std::min_element(sum.begin(), sum.end())->factor;
      const NodeId sign = g_.is_constant(lead) && g_[lead].value < 0 ? negated(one_) : one_;
      sum = {{sign, stored(combined({{sign, sum}}))}};
    }
    return sum[0];
  }

  SeriesSum convolved(const SeriesTerm& a, const SeriesTerm& b) {
    const NodeId factor = times(a.factor, b.factor);
    const int most = degree(a.series) + degree(b.series);
    if (a.series == b.series)
      return {{g_.scaled(2, factor), shared(Kind::square, a.series, a.series, most)}};
    const auto [first, second] = std::minmax(a.series, b.series);
    return {{factor, shared(Kind::product, first, second, most)}};
  }

  int slope_of(int id) { return shared(Kind::slope, id, -1, degree(id)); }

  SeriesSum chained(const SeriesTerm& a, const SeriesTerm& b) {
    return {{times(a.factor, b.factor),
             shared(Kind::chain, slope_of(a.series), b.series, Series::endless)}};
  }

  // A series that its own lower orders help to define. Its convolutions are listed after it, but
  // are computed first at each order.
  template <class Define>
  SeriesSum recursive(Define define) {
    const SeriesTerm self{one_, add({Kind::sum})};
    SeriesSum terms = define(self);
    plan_.series[self.series].terms = std::move(terms);
    return {self};
  }

  SeriesSum product(NodeId a, NodeId b) {
    if (!moves(a) || !moves(b)) return combined({{a, sum_of_[b]}, {b, sum_of_[a]}});
    const SeriesTerm left = operand(a);
    const SeriesTerm right = operand(b);
    return combined({{one_, convolved(left, right)}, {a, {right}}, {b, {left}}});
  }

  SeriesSum quotient(NodeId value, const SeriesSum& above, NodeId below) {
    const NodeId inverse = g_.power(below, -1);
    if (!moves(below)) return combined({{inverse, above}});
    const SeriesTerm divisor = operand(below);
    return recursive([&](const SeriesTerm& self) {
      return combined({{negated(inverse), convolved(self, divisor)},
                       {negated(times(value, inverse)), {divisor}},
                       {inverse, above}});
    });
  }

  // At zero a root has no series. It is then taken to stay there, and the step's check decides.
  NodeId unless_zero(NodeId base, NodeId value) {
    const NodeId is_zero = g_.make(Op::less, g_.make(Op::abs, base), g_.constant(1 / extreme_));
    return g_.make(Op::select, is_zero, g_.constant(0), value);
  }

  SeriesSum whole_power(NodeId base, int exponent) {
    // By squaring, so that it is right where the base passes through zero.
    const NodeId half = g_.power(base, exponent % 2 == 0 ? exponent / 2 : exponent - 1);
    expand_all({half});
    return product(half, exponent % 2 == 0 ? half : base);
  }

  // From y′·u = exponent·y·u′.
  SeriesSum power(NodeId value, NodeId base, NodeId exponent) {
    const SeriesTerm u = operand(base);
    if (g_.is_constant(exponent, 0.5)) {
      const NodeId inverse = unless_zero(base, g_.scaled(0.5, g_.power(value, -1)));
      return recursive([&](const SeriesTerm& self) {
        return combined({{negated(inverse), convolved(self, self)}, {inverse, {u}}});
      });
    }
    const double known = g_.is_constant(exponent) ? g_[exponent].value : 1;
    NodeId inverse = g_.power(base, -1);
    if (known < 0 && std::fmod(known, 1) == -0.5) inverse = g_.power(g_.power(base, -0.5), 2);
    if (known > 0) inverse = unless_zero(base, inverse);
    return recursive([&](const SeriesTerm& self) {
      return combined({{times(g_.make(Op::add, exponent, one_), inverse), chained(u, self)},
                       {negated(inverse), convolved(u, self)},
                       {times(exponent, times(value, inverse)), {u}}});
    });
  }

  // From y′ = Σ slope·argument′.
  SeriesSum function(NodeId id) {
    const Node node = g_[id];
    std::vector<std::pair<SeriesTerm, NodeId>> parts;
    for (int side = 0; side < 2; ++side) {
      if (!moves(node.args[side])) continue;
      // The usual form would bring in ever lower powers.
      const NodeId slope = node.op == Op::pow && side == 0
                               ? times(node.args[1], g_.make(Op::divide, id, node.args[0]))
                               : partial_derivative(g_, id, side);
      // On the edge of its domain, as acos is at 1, it is taken to stay there, like a root.
      parts.emplace_back(operand(node.args[side]),
                         has_domain(node) ? with_fallback(g_, slope, g_.constant(0)) : slope);
    }
    return from_slopes(id, parts);
  }

  // As a quotient, 1/eᵘ would take its own square, which overflows far sooner.
  bool is_inverse_exponential(const Node& node) const {
    return node.op == Op::small_power && node.value < 0 && g_[node.args[0]].op == Op::exp;
  }

  SeriesSum from_slopes(NodeId id, const std::vector<std::pair<SeriesTerm, NodeId>>& parts) {
    const Node node = g_[id];
    // An exponential that is about to overflow is held still, so that 1/(1 + eᵘ) stays zero.
    const bool overflows = node.op == Op::exp || node.op == Op::expm1 || node.op == Op::cosh ||
                           node.op == Op::sinh || is_inverse_exponential(node);
    const NodeId in_range =
        overflows ? g_.make(Op::less, g_.make(Op::abs, id), g_.constant(extreme_)) : one_;
    return recursive([&](const SeriesTerm& self) {
      SeriesSum sum;
      for (const auto& [u, slope] : parts) {
        const int chain = add({Kind::chain, Series::endless, slope_of(u.series)});
        waiting_.push_back({self.series, chain, slope});
        accumulate(sum, one_, {{u.factor, chain}});
        accumulate(sum, g_.make(Op::select, in_range, slope, g_.constant(0)), {u});
      }
      return sum;
    });
  }

  void complete(const Waiting& entry) {
    const SeriesTerm slope =
        moves(entry.slope) ? operand(entry.slope) : SeriesTerm{g_.constant(0), entry.owner};
    plan_.series[entry.chain].b = slope.series;
    for (SeriesTerm& term : plan_.series[entry.owner].terms) {
      if (term.series == entry.chain) term.factor = times(term.factor, slope.factor);
    }
  }

  // From y′·u = u′, which takes one convolution where the general form takes two.
  SeriesSum logarithm(NodeId argument) {
    const SeriesTerm u = operand(argument);
    const NodeId inverse = g_.power(argument, -1);
    return recursive([&](const SeriesTerm& self) {
      return combined({{negated(inverse), chained(self, u)}, {inverse, {u}}});
    });
  }

  // A condition is decided at the step's start. The switches' margins end the step where it
  // changes.
  SeriesSum choice(const Node& node) {
    const int taken = stored(sum_of_[node.args[1]]);
    const int other = stored(sum_of_[node.args[2]]);
    if (taken < 0 && other < 0) return {};
    return {{one_, add({Kind::choice,
                        std::max(degree(taken), degree(other)),
                        taken,
                        other,
                        {},
                        node.args[0]})}};
  }

  SeriesSum expanded(NodeId id) {
    const Node node = g_[id];
    const NodeId a = node.args[0], b = node.args[1];
    if (node.is_input(InputKind::time)) return {{one_, add({Kind::time, 1})}};
    if (node.is_input(InputKind::state)) return {{one_, node.input().index}};
    if (node.op == Op::select) return choice(node);
    if ((!moves(a) && !moves(b)) || is_condition(node.op)) return {};
    switch (node.op) {
      case Op::sign:
      case Op::locate:
      case Op::entry:
      case Op::floor: return {};
      case Op::abs: return combined({{g_.make(Op::sign, a), sum_of_[a]}});
      case Op::add: return shortened(combined({{one_, sum_of_[a]}, {one_, sum_of_[b]}}));
      case Op::subtract:
        return shortened(combined({{one_, sum_of_[a]}, {negated(one_), sum_of_[b]}}));
      case Op::multiply:
        for (const auto& [above, other] : {std::pair(a, b), std::pair(b, a)}) {
          if (moves(above) && g_[other].op == Op::small_power && g_[other].value == -1 &&
              !is_inverse_exponential(g_[other]))
            return quotient(id, SeriesSum(sum_of_[above]), g_[other].args[0]);
        }
        return product(a, b);
      case Op::divide: return quotient(id, SeriesSum(sum_of_[a]), b);
      case Op::small_power:
        if (is_inverse_exponential(node))
          return from_slopes(id, {{operand(g_[a].args[0]), g_.scaled(node.value, id)}});
        if (node.value == -1) return quotient(id, {}, a);
        if (node.value > 0 && node.value == std::floor(node.value))
          return whole_power(a, static_cast<int>(node.value));
        return power(id, a, g_.constant(node.value));
      case Op::sqrt: return power(id, a, g_.constant(0.5));
      case Op::inverse_sqrt: return power(id, a, g_.constant(-0.5));
      case Op::cbrt: return power(id, a, g_.constant(1.0 / 3));
      case Op::pow: return moves(b) ? function(id) : power(id, a, b);
      case Op::log: return logarithm(a);
      default: return function(id);
    }
  }

  Graph& g_;
  NodeId one_;
  double extreme_;
  SeriesPlan plan_;
  std::map<NodeId, SeriesSum> sum_of_;  // empty for what is constant within a step
  std::map<SeriesSum, int> sums_;
  std::map<std::tuple<Kind, int, int>, int> known_;
  std::vector<Waiting> waiting_;
};

}  // namespace

std::vector<int> SeriesPlan::columns() const {
  std::vector<bool> needed(series.size());
  std::fill_n(needed.begin(), rates.size(), true);
  for (const Series& one : series) {
    if (one.convolves()) needed[one.a] = needed[one.b] = true;
  }
  std::vector<int> places(series.size());
  for (std::size_t id = 0, next = 0; id < series.size(); ++id)
    places[id] = needed[id] ? static_cast<int>(next++) : -1;
  return places;
}

int SeriesPlan::width() const {
  const std::vector<int> places = columns();
  return 1 + *std::max_element(places.begin(), places.end());
}

double SeriesPlan::operations(int order) const {
  double count = 0;
  for (int k = 1; k < order; ++k) {
    const auto add = [&](const SeriesSum& sum) {
      for (const SeriesTerm& term : sum) count += k <= series[term.series].degree ? 1 : 0;
    };
    std::for_each(rates.begin(), rates.end(), add);
    for (const Series& one : series) {
      if (k > one.degree) continue;
      add(one.terms);
      if (!one.convolves()) {
        count += one.kind == Series::Kind::sum ? 0 : 1;
        continue;
      }
      const int terms = std::min({k - 1, series[one.a].degree, series[one.b].degree});
      count += one.kind == Series::Kind::square ? (terms + 1) / 2 : terms;
    }
  }
  return count;
}

bool SeriesPlan::is_linear() const {
  return std::none_of(series.begin(), series.end(), [&](const Series& one) {
    return one.convolves() &&
           std::min(series[one.a].degree, series[one.b].degree) == Series::endless;
  });
}

bool SeriesPlan::suits_floats(const Graph& graph) const {
  const auto suits = [&](const SeriesSum& sum) {
    return std::all_of(sum.begin(), sum.end(), [&](const SeriesTerm& term) {
      const double size = graph.is_constant(term.factor) ? std::abs(graph[term.factor].value) : 0;
      return size == 0 || (size > 1e-30 && size < 1e8);
    });
  };
  return std::all_of(rates.begin(), rates.end(), suits) &&
         std::all_of(series.begin(), series.end(),
                     [&](const Series& one) { return suits(one.terms); });
}

SeriesPlan plan_series(Graph& graph, const Nodes& rhs, bool single_precision) {
  return trimmed(SeriesPlanner(graph, rhs, single_precision).plan(), graph.constant(1));
}

}  // namespace isoflow::host
