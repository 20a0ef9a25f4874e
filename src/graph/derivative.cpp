// Reverse-mode differentiation, so that a gradient costs a small multiple of its function.
//
// Passing a zero adjoint into the branch that an `if` does not take would multiply it by that
// branch's NaN. So each `if` is a leaf here, whose own gradient selects between its branches'.
#include "graph/derivative.hpp"

#include <algorithm>
#include <set>
#include <unordered_set>

namespace isoflow::host {
namespace {

bool is_stepwise(Op op) { return op == Op::sign || op == Op::floor || is_lookup(op); }

// Whether its slope is infinite at a point where it is finite.
bool is_steep(const Node& node) {
  return (node.op == Op::small_power && node.value > 0 && node.value < 1) || node.op == Op::sqrt ||
         node.op == Op::cbrt || node.op == Op::pow || node.op == Op::asin || node.op == Op::acos ||
         node.op == Op::acosh;
}

bool can_overflow(Op op) {
  return op == Op::exp || op == Op::expm1 || op == Op::cosh || op == Op::sinh;
}

class Differentiator {
 public:
  Differentiator(Graph& graph, NodeId root) : graph_(graph) {
    for (const NodeId id : graph.reachable({root})) {
      const Node node = graph[id];
      bool depends = node.moves();
      for (const NodeId argument : node.args) depends = depends || varies_.count(argument) > 0;
      if (!depends || is_condition(node.op) || is_stepwise(node.op)) continue;
      varies_.insert(id);
      if (node.op == Op::select) selects_[id] = selected(node);
    }
  }

  SparseGradient gradient(NodeId root) {
    SparseGradient result;
    std::map<NodeId, NodeId, std::greater<>> adjoints;
    if (varies_.count(root) > 0) adjoints[root] = graph_.constant(1);
    while (!adjoints.empty()) {
      const auto [id, adjoint] = *adjoints.begin();
      adjoints.erase(adjoints.begin());
      const Node node = graph_[id];
      if (node.op == Op::input) {
        accumulate(result, node.input(), adjoint);
      } else if (node.op == Op::select) {
        for (const auto& [input, slope] : selects_[id])
          accumulate(result, input, times(adjoint, slope));
      } else {
        for (int side = 0; side < 2; ++side) {
          if (varies_.count(node.args[side]) > 0)
            accumulate(adjoints, node.args[side], chained(adjoint, id, side));
        }
      }
    }
    return result;
  }

 private:
  template <class Map>
  void accumulate(Map& sums, typename Map::key_type key, NodeId term) {
    const auto [place, is_new] = sums.try_emplace(key, term);
    if (!is_new) place->second = graph_.make(Op::add, place->second, term);
  }

  SparseGradient selected(const Node& node) {
    const NodeId zero = graph_.constant(0);
    SparseGradient taken = gradient(node.args[1]);
    SparseGradient other = gradient(node.args[2]);
    for (const auto& entry : other) taken.try_emplace(entry.first, zero);
    for (auto& [input, slope] : taken)
      slope = graph_.make(Op::select, node.args[0], slope,
                          other.try_emplace(input, zero).first->second);
    return taken;
  }

  NodeId times(NodeId a, NodeId b) { return graph_.make(Op::multiply, a, b); }

  // A part that has no effect passes none on, even where its own slope is infinite: the r of
  // cos(√(x² + y²)) at the origin, or the eᵘ of 1/(1 + eᵘ) once it overflows. The test is made only
  // where that can happen while the whole stays finite.
  NodeId chained(NodeId adjoint, NodeId id, int side) {
    const Node node = graph_[id];
    const NodeId slope = partial_derivative(graph_, id, side);
    const bool is_power = node.op == Op::small_power;
    const bool steep = is_steep(node);
    const bool unbounded =
        (is_power && node.value < 0) || can_overflow(node.op) || node.op == Op::log;
    const NodeId product = times(adjoint, slope);
    if (!steep && !unbounded) return product;
    const Nodes parts = graph_.reachable({adjoint});
    const bool may_vanish = std::any_of(parts.begin(), parts.end(), [&](NodeId part) {
      return steep ? varies_.count(part) > 0 : part == id;
    });
    const NodeId zero = graph_.constant(0);
    return may_vanish
               ? graph_.make(Op::select, graph_.make(Op::equal, adjoint, zero), zero, product)
               : product;
  }

  Graph& graph_;
  std::unordered_set<NodeId> varies_;
  std::map<NodeId, SparseGradient> selects_;
};

}  // namespace

NodeId partial_derivative(Graph& graph, NodeId id, int side) {
  Graph& g = graph;
  const auto times = [&](NodeId a, NodeId b) { return g.make(Op::multiply, a, b); };
  // offset + factor·a²
  const auto quadratic = [&](double offset, double factor, NodeId a) {
    const NodeId term = g.scaled(factor, g.power(a, 2));
    return g.make(Op::add, g.constant(offset), term);
  };
  const Node node = g[id];
  const NodeId a = node.args[0];
  const NodeId b = node.args[1];
  switch (node.op) {
    case Op::add: return g.constant(1);
    case Op::subtract: return g.constant(side == 0 ? 1 : -1);
    case Op::multiply: return node.args[1 - side];
    case Op::divide: return side == 0 ? g.power(b, -1) : g.scaled(-1, g.make(Op::divide, id, b));
    case Op::small_power: return g.scaled(node.value, g.power(a, node.value - 1));
    case Op::pow:
      return side == 0 ? times(b, g.make(Op::pow, a, g.make(Op::subtract, b, g.constant(1))))
                       : g.make(Op::select, g.make(Op::equal, id, g.constant(0)), id,
                                times(id, g.make(Op::log, a)));
    case Op::atan2: {
      const NodeId first = g.power(a, 2);
      const NodeId radius_squared = g.make(Op::add, first, g.power(b, 2));
      return g.make(Op::divide, side == 0 ? b : g.scaled(-1, a), radius_squared);
    }
    case Op::sqrt: return g.scaled(0.5, g.power(id, -1));
    case Op::inverse_sqrt: return g.scaled(-0.5, g.power(id, 3));
    case Op::cbrt: return g.scaled(1.0 / 3, g.power(id, -2));
    case Op::sin: return g.make(Op::cos, a);
    case Op::cos: return g.scaled(-1, g.make(Op::sin, a));
    case Op::tan: return quadratic(1, 1, id);
    case Op::asin: return g.power(quadratic(1, -1, a), -0.5);
    case Op::acos: return g.scaled(-1, g.power(quadratic(1, -1, a), -0.5));
    case Op::atan: return g.power(quadratic(1, 1, a), -1);
    case Op::sinh: return g.make(Op::cosh, a);
    case Op::cosh: return g.make(Op::sinh, a);
    case Op::tanh: return quadratic(1, -1, id);
    case Op::asinh: return g.power(quadratic(1, 1, a), -0.5);
    case Op::acosh: return g.power(quadratic(-1, 1, a), -0.5);
    case Op::atanh: return g.power(quadratic(1, -1, a), -1);
    case Op::exp: return id;
    case Op::expm1: return g.make(Op::exp, a);
    case Op::log: return g.power(a, -1);
    case Op::log1p: return g.power(g.make(Op::add, g.constant(1), a), -1);
    case Op::log10: return g.scaled(1 / std::log(10.0), g.power(a, -1));
    case Op::past: return g.copy_of({node.op, node.kind, {}, node.value + 1}, node.args);
    case Op::abs: return g.make(Op::sign, a);
    case Op::erf:
    case Op::erfc:
      return g.scaled((node.op == Op::erf ? 2 : -2) / std::sqrt(math::pi),
                      g.make(Op::exp, quadratic(0, -1, a)));
    default: return g.constant(0);  // piecewise constant
  }
}

Slopes derivatives(Graph& graph, NodeId root, int variables) {
  Slopes dense{graph.constant(0), Nodes(variables, graph.constant(0))};
  for (const auto& [input, slope] : sparse_derivatives(graph, root))
    (input.kind == InputKind::time ? dense.by_time : dense.by_state[input.index]) = slope;
  return dense;
}

SparseGradient sparse_derivatives(Graph& graph, NodeId root) {
  return Differentiator(graph, root).gradient(root);
}

Nodes tangents_of(Graph& g, const Nodes& roots, const std::function<NodeId(Input)>& seed) {
  const NodeId zero = g.constant(0);
  NodeMap<NodeId> tangent{{no_node, zero}};
  std::unordered_set<NodeId> huge;  // an exponential within may have overflowed
  const auto unless_zero = [&](NodeId test, NodeId value) {
    return g.make(Op::select, g.make(Op::equal, test, zero), zero, value);
  };
  for (const NodeId id : g.reachable(roots)) {
    const Node node = g[id];
    const auto [a, b, c] = node.args;
    NodeId sum = zero;
    if (node.op == Op::input) {
      sum = seed(node.input());
    } else if (node.op == Op::select) {
      sum = g.make(Op::select, a, tangent[b], tangent[c]);
    } else if (node.op == Op::add) {
      sum = g.total({tangent[a], tangent[b]});
    } else if (!is_condition(node.op) && !is_stepwise(node.op)) {
      for (int side = 0; side < 2; ++side) {
        if (tangent[node.args[side]] == zero) continue;
        NodeId slope = partial_derivative(g, id, side);
        // As the r of a drag r·v does at rest.
        const bool is_root = is_steep(node) && node.op != Op::asin && node.op != Op::acos;
        if (is_root && side == 0)
          slope = node.op == Op::pow ? g.make(Op::select, g.make(Op::less, b, g.constant(1)),
                                              unless_zero(a, slope), slope)
                                     : unless_zero(a, slope);
        sum = g.make(Op::add, sum, g.make(Op::multiply, slope, tangent[node.args[side]]));
      }
    }
    if (node.op == Op::past) {
      const NodeId other = seed({InputKind::lagged, static_cast<int>(g[c].value)});
      if (other != zero) sum = g.make(Op::add, sum, g.copy_of(node, {a, b, other}));
    }
    const bool inverts = node.op == Op::small_power && node.value < 0 && huge.count(a) > 0;
    if (can_overflow(node.op) || (!inverts && huge.count(a) + huge.count(b) > 0)) huge.insert(id);
    // 1/(1 + eᵘ) is flat there; its slope is not 0·∞.
    tangent[id] =
        inverts ? g.make(Op::select, g.make(Op::equal, g.power(id, 2), zero), zero, sum) : sum;
  }
  Nodes result;
  for (const NodeId root : roots) result.push_back(tangent[root]);
  return result;
}

}  // namespace isoflow::host
