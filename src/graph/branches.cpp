#include "graph/branches.hpp"

namespace isoflow::host {

NodeMap<NodeId> conditions_of_use(Graph& graph, const Nodes& roots,
                                  const std::function<NodeId(NodeId)>& decided) {
  const NodeId one = graph.constant(1), zero = graph.constant(0);
  NodeMap<NodeId> live;
  for (const NodeId root : roots) live[root] = one;
  const Nodes order = graph.reachable(roots);
  for (auto id = order.rbegin(); id != order.rend(); ++id) {
    const Node node = graph[*id];
    const NodeId taken = node.op == Op::select ? decided(node.args[0]) : no_node;
    for (int side = 0; side < 3 && node.args[side] != no_node; ++side) {
      NodeId used = live[*id];
      if (taken != no_node && side > 0)
        used = graph.make(
            Op::both, used,
            side == 1 ? taken
                      : graph.make(Op::equal, graph.make(Op::select, taken, one, zero), zero));
      NodeId& known = live.try_emplace(node.args[side], used).first->second;
      if (known != used) known = graph.make(Op::either, known, used);
    }
  }
  return live;
}

bool has_domain(const Node& node) {
  switch (node.op) {
    case Op::small_power: return node.value != std::floor(node.value);
    case Op::pow:
    case Op::sqrt:
    case Op::inverse_sqrt:
    case Op::log:
    case Op::log1p:
    case Op::log10:
    case Op::asin:
    case Op::acos:
    case Op::acosh:
    case Op::atanh: return true;
    default: return false;
  }
}

NodeId with_fallback(Graph& graph, NodeId usual, NodeId fallback) {
  const NodeId is_finite =
      graph.make(Op::less, graph.make(Op::abs, usual), graph.constant(HUGE_VAL));
  return graph.make(Op::select, is_finite, usual, fallback);
}

Nodes without_fallbacks(Graph& graph, const Nodes& roots) {
  return graph.rewritten(roots, [&](NodeId now, NodeId /*was*/) {
    const Node& node = graph[now];
    const bool is_fallback = node.op == Op::select && graph[node.args[0]].op == Op::less &&
                             graph.is_constant(graph[node.args[0]].args[1], HUGE_VAL) &&
                             graph[graph[node.args[0]].args[0]].args[0] == node.args[1];
    return is_fallback ? node.args[1] : now;
  });
}

NodeId side_of_cuts(Graph& graph, NodeId root) {
  const NodeId zero = graph.constant(0);
  NodeId sides = zero;
  double weight = 1;  // distinct, so that two cuts crossed at once do not cancel
  for (const NodeId id : graph.reachable({root})) {
    const Node node = graph[id];
    if (node.op != Op::atan2) continue;
    const NodeId side = graph.scaled(weight, graph.make(Op::sign, node.args[0]));
    sides =
        graph.make(Op::add, sides,
                   graph.make(Op::select, graph.make(Op::less, node.args[1], zero), side, zero));
    weight += 1;
  }
  return sides;
}

}  // namespace isoflow::host
