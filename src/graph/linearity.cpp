#include "graph/linearity.hpp"

#include <algorithm>
#include <unordered_set>

namespace isoflow::host {

bool reads_any(const Graph& graph, const Nodes& roots, const InputTest& is_chosen) {
  const Nodes parts = graph.reachable(roots);
  return std::any_of(parts.begin(), parts.end(), [&](NodeId id) {
    return graph[id].op == Op::input && is_chosen(graph[id].input());
  });
}

bool is_linear_in(const Graph& graph, const Nodes& roots, const InputTest& is_chosen) {
  std::unordered_set<NodeId> reading;
  for (const NodeId id : graph.reachable(roots)) {
    const Node& node = graph[id];
    const bool a = reading.count(node.args[0]) > 0, b = reading.count(node.args[1]) > 0;
    if (node.op == Op::input ? !is_chosen(node.input())
                             : !a && !b && reading.count(node.args[2]) == 0)
      continue;
    const bool keeps_it = node.op == Op::input || node.op == Op::add || node.op == Op::subtract ||
                          (node.op == Op::multiply && !(a && b)) || (node.op == Op::divide && !b) ||
                          (node.op == Op::select && !a);
    if (!keeps_it) return false;
    reading.insert(id);
  }
  return true;
}

Nodes substituted(Graph& graph, const Nodes& roots, const std::function<NodeId(Input)>& value_of) {
  return graph.rewritten(roots, [&](NodeId now, NodeId was) {
    const NodeId value = graph[was].op == Op::input ? value_of(graph[was].input()) : no_node;
    return value == no_node ? now : value;
  });
}

}  // namespace isoflow::host
