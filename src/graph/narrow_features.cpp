#include "graph/narrow_features.hpp"

#include <algorithm>
#include <set>

#include "graph/branches.hpp"
#include "graph/derivative.hpp"
#include "graph/enclosure.hpp"
#include "graph/poles.hpp"

namespace isoflow::host {
namespace {

constexpr double highest_plain_degree = 8;
constexpr double log_of_peak = 1.4;  // a value may be four times as large inside as at both ends
constexpr double widest_wave = 3;    // in radians
constexpr double widest_ramp = 4;    // of the argument of exp or tanh, where that is near zero
constexpr double crossover = 30;     // how far one term of a sum is from mattering, or the other

struct Suspect {
  enum class Kind {
    wave,
    exponential,
    ramp,  // it changes where its argument is near zero, and is flat elsewhere
    power,
    root  // its argument is how far it is inside its domain
  };
  Kind kind;
  NodeId node;
  NodeId argument;
  NodeId exponent = no_node;
  NodeId numerator = no_node;  // if the argument may be a denominator that matters
};

class SuspectFinder {
  using Kind = Suspect::Kind;

 public:
  SuspectFinder(Graph& graph, const Nodes& roots, SampledBy sampler)
      : g_(graph), sampler_(sampler), everywhere_(enclose_everywhere(graph, roots)) {
    const Nodes order = graph.reachable(roots);
    for (const NodeId root : roots) users_[root].push_back(no_node);
    for (const NodeId id : order) {
      for (const NodeId argument : graph[id].args) users_[argument].push_back(id);
    }
    for (const NodeId id : order) degree_[id] = examine(id);
    Nodes arguments;
    for (const Suspect& suspect : suspects) arguments.push_back(suspect.argument);
    for (const NodeId id : sampler == SampledBy::search ? order : graph.reachable(arguments)) {
      const Node& node = graph[id];
      if ((node.op == Op::sin || node.op == Op::cos) && degree_[id] > 0)
        suspects.push_back({Kind::wave, id, node.args[0]});
    }
  }

  // Beyond a switch a root may give way to the formula as written, which is flat there. A step
  // could then start at one foot of a pulse, and have all of its stages past the other.
  void add_roots(const Nodes& roots) {
    for (const NodeId id : g_.reachable(roots)) {
      const Node node = g_[id];
      if (!has_domain(node) || degree_[node.args[0]] == 0) continue;
      const Term u{&g_, node.args[0]};
      const Term depth = node.op == Op::asin || node.op == Op::acos ? u.number(1) - u * u
                         : node.op == Op::acosh                     ? u - 1
                                                                    : u;
      suspects.push_back({Kind::root, id, depth.id});
    }
  }

  std::vector<Suspect> suspects;

 private:
  // Returns its degree in the time and the state. What is tested counts as a new variable.
  double examine(NodeId id) {
    const Node node = g_[id];
    const auto [a, b, c] = node.args;
    const double first = degree_[a], second = degree_[b];
    if (node.moves()) return 1;
    if (first + second + degree_[c] == 0) return 0;
    const auto suspect = [&](Kind kind, NodeId argument) {
      suspects.push_back({kind, id, argument});
      return 1.0;
    };
    switch (node.op) {
      case Op::add:
      case Op::subtract:
      case Op::select: return std::max({first, second, degree_[c]});
      case Op::multiply:
        return first + second <= highest_plain_degree ? first + second
                                                      : power(id, id, g_.constant(1));
      case Op::divide: return second == 0 ? first : power(id, b, g_.constant(-1));
      case Op::small_power:
      case Op::pow: {
        const NodeId exponent = node.op == Op::pow ? b : g_.constant(node.value);
        if (second > 0)
          return suspect(Kind::exponential, g_.make(Op::multiply, b, g_.make(Op::log, a)));
        const double degree = g_.is_constant(exponent) ? g_[exponent].value * first : -1;
        if (degree > 0 && has_domain(node)) add_corner(id, a);
        return degree > 0 && degree <= highest_plain_degree ? std::max(degree, 1.0)
                                                            : power(id, a, exponent);
      }
      case Op::sqrt:
      case Op::cbrt: add_corner(id, a); return 1;
      case Op::atan2:
        suspects.push_back(
            {Kind::power, id, g_.make(Op::add, g_.power(a, 2), g_.power(b, 2)), g_.constant(-0.5)});
        return 1;
      case Op::log:
      case Op::log10: return power(id, a, g_.constant(-1));
      case Op::log1p: return power(id, g_.make(Op::add, g_.constant(1), a), g_.constant(-1));
      case Op::tan: suspect(Kind::wave, a); return power(id, g_.make(Op::cos, a), g_.constant(-1));
      case Op::exp:
      case Op::expm1: return suspect(Kind::exponential, a);
      case Op::cosh:
      case Op::sinh:
      case Op::asinh:
      case Op::tanh:
      case Op::erf:
      case Op::erfc:
      case Op::atan: return suspect(Kind::ramp, a);
      default: return 1;
    }
  }

  double power(NodeId id, NodeId base, NodeId exponent) {
    const double known = g_.is_constant(exponent) ? g_[exponent].value : 0;
    if (known != 0 &&
        (stays_near(base, known) || (known >= -2.5 && known < 0 && is_distance(base))))
      return 1;
    const Op op = g_[id].op;
    NodeId numerator = no_node;
    if (known <= 0 && op != Op::log && op != Op::log10 && op != Op::log1p) {
      numerator = numerator_of(g_, users_, id);
      if (known == -1 && vanish_together(g_, numerator, base)) return 1;
    }
    suspects.push_back(
        {Kind::power, id, base, exponent, sampler_ == SampledBy::stepper ? numerator : no_node});
    return 1;
  }

  // A root of a bowl, as √(ε + u²), turns sharply at the bottom, and two such corners make a pulse.
  void add_corner(NodeId id, NodeId base) {
    if (degree_[base] >= 2 && is_bowl(base) && !is_distance(base) && !stays_near(base, 1))
      suspects.push_back({Kind::power, id, base, g_.constant(-0.25)});
  }

  bool is_bowl(NodeId id) {
    const Nodes terms = terms_of(id);
    return std::all_of(terms.begin(), terms.end(), [&](NodeId term) {
      return degree_[term] == 0 || g_[everywhere_[term].low.id].value >= 0;
    });
  }

  // Whether the power is everywhere within a small factor of one value, as 1/(2 + sin x) is.
  bool stays_near(NodeId base, double exponent) {
    const auto found = everywhere_.find(base);
    if (found == everywhere_.end()) return false;
    const double ratio =
        g_[found->second.furthest().id].value / g_[found->second.nearest().id].value;
    return std::pow(ratio, std::abs(exponent)) <= 16;
  }

  // A sum of squares of the state, with nothing to soften it. Its inverse powers are the forces of
  // point masses, which the error estimate feels from afar.
  bool is_distance(NodeId id) {
    if (g_[id].op != Op::add || g_.depends_on({id}, InputKind::time)) return false;
    const Nodes terms = terms_of(id);
    return std::all_of(terms.begin(), terms.end(), [&](NodeId term) {
      return g_[term].op == Op::small_power && g_[term].value == 2 && degree_[term] == 2;
    });
  }

  Nodes terms_of(NodeId sum) const {
    Nodes terms;
    std::set<NodeId> seen;
    for (Nodes open{sum}; !open.empty();) {
      const NodeId id = open.back();
      open.pop_back();
      if (!seen.insert(id).second) continue;
      if (g_[id].op == Op::add) {
        open.insert(open.end(), {g_[id].args[0], g_[id].args[1]});
      } else {
        terms.push_back(id);
      }
    }
    return terms;
  }

  Graph& g_;
  SampledBy sampler_;
  Enclosures everywhere_;
  NodeMap<Nodes> users_;  // no_node stands for the caller
  NodeMap<double> degree_;
};

class TestWriter {
  using Kind = Suspect::Kind;

 public:
  TestWriter(Graph& graph, const Nodes& arguments, const Nodes& rates)
      : g_(graph),
        length_(Term{&graph, graph.input(InputKind::time, 1)} -
                Term{&graph, graph.input(InputKind::time)}) {
    const auto bounds = [&](Input input) { return over_step(graph, input); };
    plain_ = enclose(graph, arguments, bounds);
    Nodes all = graph.reachable(arguments);
    const Nodes sums = cancelling_sums(all, arguments, !rates.empty());
    const Nodes slopes = tangents_of(graph, sums, [&](Input input) {
      return input.kind == InputKind::state ? rates[input.index]
                                            : graph.constant(input.kind == InputKind::time ? 1 : 0);
    });
    for (std::size_t i = 0; i < sums.size(); ++i) slope_[sums[i]] = slopes[i];
    all.insert(all.end(), slopes.begin(), slopes.end());
    const Nodes ends = moved(all, [](const Term& /*start*/, const Term& end) { return end; });
    for (std::size_t i = 0; i < all.size(); ++i) at_end_[all[i]] = ends[i];
    tight_ = enclose(graph, arguments, bounds,
                     [&](NodeId id, const Interval& found) { return tightened(id, found); });
  }

  Term suspected(const Suspect& suspect) {
    const Interval u = plain_[suspect.argument];
    if (suspect.kind == Kind::power) return u.nearest() * allowed_ratio(suspect) < u.furthest();
    if (suspect.kind == Kind::root) return u.low < 0 && u.high > 0;
    return u.width() > (suspect.kind == Kind::wave ? widest_wave : log_of_peak);
  }

  Term found(const Suspect& suspect) {
    const Interval u = tight_[suspect.argument];
    const Term start = term(suspect.argument), end = term(at_end_[suspect.argument]);
    const Term leaps = u.width() > widest_ramp && u.nearest() < 2;
    switch (suspect.kind) {
      case Kind::wave: return u.width() > widest_wave;
      case Kind::exponential:
        return leaps || (u.high - max(start, end) > log_of_peak && u.high > -700);
      case Kind::ramp:
        return leaps || (min(abs(start), abs(end)) - u.nearest() > log_of_peak &&
                         (g_[suspect.node].op == Op::atan || g_[suspect.node].op == Op::asinh
                              ? u.nearest() * 4 < min(abs(start), abs(end))
                              : u.nearest() < 700));
      case Kind::root: return u.low < 0 && u.high > max(max(start, end) * 2, start.number(0));
      case Kind::power: break;
    }
    const Term n = term(suspect.exponent), ratio = allowed_ratio(suspect);
    const Term peaks = u.furthest() > ratio * max(abs(start), abs(end));
    const Term dips = u.nearest() * ratio < min(abs(start), abs(end));
    const Term is_same_side = start.through(Op::sign) * end >= 0;
    const Term has_pole = start.through(Op::sign) * end < 0 && is_unbounded(suspect, start, end);
    return (n > 0 && peaks) ||
           (n < 0 && ((is_same_side && dips) || has_pole || crosses_over(suspect.argument)));
  }

 private:
  Term term(NodeId id) { return {&g_, id}; }

  // Of the base, that makes the power about four times as large.
  Term allowed_ratio(const Suspect& suspect) {
    return term(g_.constant(log_of_peak)) / abs(term(suspect.exponent)) + 1;
  }

  // The formulas at another point of the step, whose time and state `place` gives.
  template <class Place>
  Nodes moved(const Nodes& roots, Place place) {
    return g_.rewritten(roots, [&](NodeId now, NodeId was) {
      const Node node = g_[was];
      if (!node.moves()) return now;
      return place(term(was), term(node.kind == InputKind::time
                                       ? g_.input(InputKind::time, 1)
                                       : g_.input(InputKind::end_state, node.input().index)))
          .id;
    });
  }

  // Whole sums of which more than one term moves.
  Nodes cancelling_sums(const Nodes& all, const Nodes& arguments, bool has_rates) {
    const auto adds = [&](NodeId id) { return g_[id].op == Op::add || g_[id].op == Op::subtract; };
    std::set<NodeId> whole(arguments.begin(), arguments.end()), cancelling, of_state;
    for (const NodeId id : all) {
      const auto [a, b, c] = g_[id].args;
      if (!adds(id)) whole.insert({a, b, c});
      if (g_[id].is_input(InputKind::state) ||
          of_state.count(a) + of_state.count(b) + of_state.count(c) > 0)
        of_state.insert(id);
      if (adds(id) && ((!plain_[a].is_point() && !plain_[b].is_point()) ||
                       cancelling.count(a) + cancelling.count(b) > 0))
        cancelling.insert(id);
    }
    Nodes sums;
    for (const NodeId id : cancelling) {
      if (whole.count(id) > 0 && (has_rates || of_state.count(id) == 0)) sums.push_back(id);
    }
    return sums;
  }

  // An interval forgets that the terms move together, and would hold the steps of x − y to their
  // gap over their common speed. Terms that pass their own tests are smooth, so their sum stays
  // near the cubic through its values and slopes, which lies within its control points.
  Interval tightened(NodeId id, const Interval& found) {
    if (slope_.count(id) == 0) return found;
    const Term start = term(id), end = term(at_end_[id]), third = length_ / 3;
    const Term early = start + third * term(slope_[id]);
    const Term late = end - third * term(at_end_[slope_[id]]);
    return {max(min(min(start, end), min(early, late)), found.low),
            min(max(max(start, end), max(early, late)), found.high)};
  }

  // In K + S, whether S goes from far above K to far below it. That makes a ramp of S/(K + S).
  Term crosses_over(NodeId sum) {
    const Node node = g_[sum];
    for (int side = 0; side < 2 && (node.op == Op::add || node.op == Op::subtract); ++side) {
      if (!plain_[node.args[side]].is_point()) continue;
      const Term fixed = abs(term(node.args[side]));
      const Interval other = tight_[node.args[1 - side]];
      return other.furthest() > fixed * crossover && other.nearest() * crossover < fixed;
    }
    return term(g_.constant(0));
  }

  // Whether the numerator fails to shrink with the denominator, where a chord has that at zero.
  Term is_unbounded(const Suspect& suspect, const Term& start, const Term& end) {
    if (suspect.numerator == no_node) return start.number(0);
    if (g_.is_constant(suspect.numerator)) return start.number(1);
    const Term share = start / (start - end);
    const Nodes inside = moved({suspect.numerator, suspect.argument},
                               [&](const Term& a, const Term& b) { return a + share * (b - a); });
    const Term first = term(suspect.numerator);
    const Term last =
        term(moved({first.id}, [](const Term& /*start*/, const Term& b) { return b; })[0]);
    const Term quotient = max(first / abs(start), last / abs(end));
    return term(inside[0]) > quotient * abs(term(inside[1])) * 4 + (first + last) * 1e-4;
  }

  Graph& g_;
  Term length_;
  Enclosures plain_, tight_;
  NodeMap<NodeId> at_end_, slope_;
};

}  // namespace

NarrowFeatureTests test_narrow_features(Graph& graph, const Nodes& roots, const Nodes& rates,
                                        SampledBy sampler) {
  const Nodes smooth = without_fallbacks(graph, roots);
  SuspectFinder finder(graph, smooth, sampler);
  if (sampler == SampledBy::stepper && smooth != roots) finder.add_roots(smooth);
  const std::vector<Suspect>& suspects = finder.suspects;
  if (suspects.empty()) return {};
  const std::vector<bool> moves = graph.moving_nodes();
  NodeMap<NodeId> live = conditions_of_use(
      graph, smooth, [&](NodeId condition) { return moves[condition] ? no_node : condition; });
  Nodes arguments, suspected, found;
  for (const Suspect& suspect : suspects) arguments.push_back(suspect.argument);
  TestWriter writer(graph, arguments, rates);
  for (const Suspect& suspect : suspects) {
    const Term used{&graph, live[suspect.node]}, one = used.number(1), zero = used.number(0);
    suspected.push_back(select(used && writer.suspected(suspect), one, zero).id);
    found.push_back(select(used && writer.found(suspect), one, zero).id);
  }
  return {graph.total(suspected), graph.total(found)};
}

}  // namespace isoflow::host
