#include "graph/landmarks.hpp"

#include <set>

namespace isoflow::host {
namespace {

constexpr std::size_t max_landmarks = 64;

class LandmarkFinder {
 public:
  LandmarkFinder(Graph& graph, const Nodes& roots) : graph_(graph) {
    for (const NodeId id : graph.reachable(roots)) {
      const Node node = graph[id];
      const auto [a, b, c] = node.args;
      if (!node.moves() && !moves(a) && !moves(b) && !moves(c)) continue;
      moving_.insert(id);
      if (node.op == Op::cosh || node.op == Op::tanh || node.op == Op::erf) add(a);
      if (node.op == Op::exp) add_squares(a, graph.constant(1), 0);
      if (node.op != Op::add) continue;
      for (const auto& [term, other] : {std::pair(a, b), std::pair(b, a)}) {
        if (graph[term].op == Op::exp && !moves(other)) add(graph[term].args[0]);
      }
    }
  }

  Nodes found() const { return {found_.begin(), found_.end()}; }

 private:
  bool moves(NodeId id) const { return moving_.count(id) > 0; }

  void add(NodeId landmark) {
    if (found_.size() < max_landmarks) found_.insert(landmark);
  }

  // For each term c·u² of factor·id, √|c|·u; and likewise for higher even powers.
  void add_squares(NodeId id, NodeId factor, int depth) {
    constexpr int deepest = 8;
    if (!moves(id) || depth > deepest) return;
    const Node node = graph_[id];
    if (node.op == Op::small_power && node.value >= 2 && std::fmod(node.value, 2) == 0) {
      const NodeId scale = graph_.power(graph_.make(Op::abs, factor), 1 / node.value);
      return add(graph_.make(Op::multiply, scale, node.args[0]));
    }
    if (node.op != Op::add && node.op != Op::subtract && node.op != Op::multiply) return;
    for (int side = 0; side < 2; ++side) {
      if (!moves(node.args[side])) continue;
      add_squares(
          node.args[side],
          node.op == Op::multiply ? graph_.make(Op::multiply, factor, node.args[1 - side]) : factor,
          depth + 1);
    }
  }

  Graph& graph_;
  std::set<NodeId> moving_;
  std::set<NodeId> found_;
};

}  // namespace

Nodes find_landmarks(Graph& graph, const Nodes& roots) {
  return LandmarkFinder(graph, roots).found();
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
