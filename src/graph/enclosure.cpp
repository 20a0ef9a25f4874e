#include "graph/enclosure.hpp"

#include <limits>

namespace isoflow::host {
namespace {

constexpr double endless = std::numeric_limits<double>::infinity();

Interval between(const Term& a, const Term& b) { return {min(a, b), max(a, b)}; }
Interval anything(const Term& like) { return {like.number(-endless), like.number(endless)}; }
Term holds_zero(const Interval& u) { return u.low <= 0 && u.high >= 0; }

Interval either(const Term& condition, const Interval& a, const Interval& b) {
  return {select(condition, a.low, b.low), select(condition, a.high, b.high)};
}

// Of a function that rises on a domain. Outside that it is NaN, and has no value to bound.
Interval rising(Op op, const Interval& u, double from = -endless, double to = endless) {
  return {(from > -endless ? max(u.low, u.low.number(from)) : u.low).through(op),
          (to < endless ? min(u.high, u.low.number(to)) : u.high).through(op)};
}

Interval product(const Interval& a, const Interval& b) {
  if (b.is_point() && !a.is_point()) return product(b, a);
  const Graph& graph = *a.low.graph;
  const Term first = a.low * b.low, second = a.low * b.high;
  if (a.is_point() && graph.is_constant(a.low.id))
    return graph[a.low.id].value < 0 ? Interval{second, first} : Interval{first, second};
  if (a.is_point()) return between(first, second);
  Interval all{first.number(endless), first.number(-endless)};
  for (const Term& corner : {first, second, a.high * b.low, a.high * b.high})
    all = {min(corner, all.low), max(corner, all.high)};
  return all;
}

Interval fixed_power(const Interval& u, double exponent) {
  const auto raised = [&](const Term& base) { return base.with(Op::pow, base.number(exponent)); };
  const bool is_whole = exponent == std::floor(exponent), is_even = std::fmod(exponent, 2) == 0;
  const Term from = is_even ? u.nearest() : is_whole ? u.low : max(u.low, u.low.number(0));
  const Term to = is_even ? u.furthest() : u.high;
  if (exponent > 0) return {raised(from), raised(to)};
  const Interval falling{raised(to), raised(from)};
  return is_whole && !is_even ? either(holds_zero(u), anything(from), falling) : falling;
}

Interval power(const Interval& u, const Interval& exponent) {
  if (!exponent.is_point()) return rising(Op::exp, product(exponent, rising(Op::log, u, 0)));
  const Term& n = exponent.low;
  if (n.graph->is_constant(n.id)) return fixed_power(u, (*n.graph)[n.id].value);
  const Interval ends = between(u.low.with(Op::pow, n), u.high.with(Op::pow, n));
  const Interval with_zero{min(ends.low, n.number(0)), max(ends.high, n.number(0))};
  return either(holds_zero(u), either(n > 0, with_zero, anything(n)), ends);
}

// Whether u misses every `phase` + k·period.
Term misses(const Interval& u, double phase, double period) {
  return floor((u.high - phase) / period) <= floor((u.low - phase) / period);
}

Interval wave(Op op, const Interval& u) {
  const double crest = op == Op::sin ? math::pi / 2 : 0;
  const Interval ends = between(u.low.through(op), u.high.through(op));
  return {select(misses(u, crest + math::pi, 2 * math::pi), ends.low, u.low.number(-1)),
          select(misses(u, crest, 2 * math::pi), ends.high, u.low.number(1))};
}

Interval applied(const Node& node, const Interval& a, const Interval& b, const Interval& c) {
  const Term& like = a.low;
  switch (node.op) {
    case Op::add: return {a.low + b.low, a.high + b.high};
    case Op::subtract: return {a.low - b.high, a.high - b.low};
    case Op::multiply: return product(a, b);
    case Op::divide:
      return product(a, b.is_point() ? Interval{like.number(1) / b.low, like.number(1) / b.low}
                                     : fixed_power(b, -1));
    case Op::pow: return power(a, b);
    case Op::small_power: return fixed_power(a, node.value);
    case Op::inverse_sqrt: return fixed_power(a, -0.5);
    case Op::select:
      return a.is_point() ? either(a.low, b, c) : Interval{min(b.low, c.low), max(b.high, c.high)};
    case Op::sin:
    case Op::cos: return wave(node.op, a);
    case Op::tan:
      return either(misses(a, math::pi / 2, math::pi), rising(Op::tan, a), anything(like));
    case Op::atan2: return {like.number(-math::pi), like.number(math::pi)};
    case Op::abs: return {a.nearest(), a.furthest()};
    case Op::cosh: return rising(Op::cosh, {a.nearest(), a.furthest()});
    case Op::sqrt:
    case Op::log:
    case Op::log10: return rising(node.op, a, 0);
    case Op::log1p: return rising(node.op, a, -1);
    case Op::acosh: return rising(node.op, a, 1);
    case Op::asin:
    case Op::atanh: return rising(node.op, a, -1, 1);
    case Op::acos: {
      const Interval reversed = rising(node.op, a, -1, 1);
      return {reversed.high, reversed.low};
    }
    case Op::atan:
    case Op::sinh:
    case Op::tanh:
    case Op::asinh:
    case Op::exp:
    case Op::expm1:
    case Op::cbrt:
    case Op::sign:
    case Op::floor:
    case Op::erf: return rising(node.op, a);
    case Op::erfc: return {a.high.through(Op::erfc), a.low.through(Op::erfc)};
    default: return anything(like);  // a condition, or a look into a table
  }
}

}  // namespace

Enclosures enclose(Graph& graph, const Nodes& roots, const std::function<Interval(Input)>& bounds,
                   const std::function<Interval(NodeId, const Interval&)>& tighten) {
  const Term none{&graph, no_node};
  Enclosures all{{no_node, {none, none}}};
  for (const NodeId id : graph.reachable(roots)) {
    const Node node = graph[id];
    const Interval a = all[node.args[0]], b = all[node.args[1]], c = all[node.args[2]];
    if (node.op == Op::input) {
      all[id] = bounds(node.input());
    } else if (a.is_point() && b.is_point() && c.is_point()) {
      const Term value{&graph, graph.remade(id, {a.low.id, b.low.id, c.low.id})};
      all[id] = {value, value};
    } else {
      const Interval found = applied(node, a, b, c);
      all[id] = tighten ? tighten(id, found) : found;
    }
  }
  return all;
}

Interval over_step(Graph& graph, Input input) {
  const auto term = [&](InputKind kind, int index) {
    return Term{&graph, graph.input(kind, index)};
  };
  if (input.kind == InputKind::time) return between(term(input.kind, 0), term(input.kind, 1));
  if (input.kind == InputKind::state)
    return {term(InputKind::low, input.index), term(InputKind::high, input.index)};
  return {term(input.kind, input.index), term(input.kind, input.index)};
}

Enclosures enclose_everywhere(Graph& graph, const Nodes& roots) {
  return enclose(graph, roots, [&](Input /*input*/) { return anything({&graph, no_node}); });
}

}  // namespace isoflow::host
