#include "graph/differences.hpp"

#include <map>

namespace isoflow::host {

Nodes share_differences(Graph& graph, const Nodes& roots) {
  std::map<std::pair<NodeId, NodeId>, NodeId> differences;
  return graph.rewritten(roots, [&](NodeId id, NodeId /*original*/) {
    const Node node = graph[id];
    if (node.op == Op::subtract) differences[{node.args[0], node.args[1]}] = id;
    for (int side = 0; side < 2 && node.op == Op::multiply; ++side) {
      const Node factor = graph[node.args[side]];
      if (factor.op != Op::subtract || factor.args[0] < factor.args[1]) continue;
      if (const auto reverse = differences.find({factor.args[1], factor.args[0]});
          reverse != differences.end())
        return graph.scaled(-1, graph.make(Op::multiply, reverse->second, node.args[1 - side]));
    }
    return id;
  });
}

}  // namespace isoflow::host
