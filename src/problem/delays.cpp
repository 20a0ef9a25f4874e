#include "problem/delays.hpp"

#include <set>

#include "graph/linearity.hpp"

namespace isoflow::host {

NodeId delayed(Graph& graph, int variable, NodeId s, NodeId history) {
  const NodeId index = graph.copy_of({Op::locate, {}, {}, table_slot(past_table, 0)},
                                     {s, graph.input(InputKind::ring), no_node});
  const auto entry = [&](int field) {
    return graph.lookup(Op::entry, table_slot(past_table, field), index);
  };
  const NodeId value = graph.copy_of({Op::past, {}, {}, 0},
                                     {s, entry(detail::piece::origin), graph.constant(variable)});
  if (history == no_node) return value;
  const NodeId before = substituted(graph, {history}, [&](Input input) {
    return input.kind == InputKind::time ? s : no_node;
  })[0];
  return graph.make(Op::select,
                    graph.make(Op::not_equal, entry(detail::piece::period), graph.constant(0)),
                    before, value);
}

Nodes lag_times(const Graph& graph, const Nodes& roots) {
  std::set<NodeId> times;
  for (const NodeId id : graph.reachable(roots)) {
    if (graph[id].op == Op::past) times.insert(graph[id].args[0]);
  }
  return {times.begin(), times.end()};
}

bool reads_past(const Graph& graph, const Nodes& roots) { return !lag_times(graph, roots).empty(); }

Nodes without_past(Graph& graph, const Nodes& roots) {
  return graph.rewritten(roots, [&](NodeId now, NodeId was) {
    if (graph[was].op != Op::past) return now;
    return graph[was].value == 0
               ? graph.input(InputKind::state, static_cast<int>(graph[graph[was].args[2]].value))
               : graph.constant(0);
  });
}

}  // namespace isoflow::host
