// Choices in formulas: which parts are in use, and where a formula is undefined.
#pragma once

#include "graph/graph.hpp"

namespace isoflow::host {

// The condition under which each node's value is used. `decided` gives a choice's condition if that
// holds for a whole step, and otherwise no_node.
NodeMap<NodeId> conditions_of_use(Graph& graph, const Nodes& roots,
                                  const std::function<NodeId(NodeId condition)>& decided);

// Whether it is NaN for some finite arguments.
bool has_domain(const Node& node);

// `usual` where that is finite, and otherwise `fallback`.
NodeId with_fallback(Graph& graph, NodeId usual, NodeId fallback);
Nodes without_fallbacks(Graph& graph, const Nodes& roots);

// A formula whose value changes where an atan2 in `root` crosses its cut; constant if it has none.
NodeId side_of_cuts(Graph& graph, NodeId root);

}  // namespace isoflow::host
