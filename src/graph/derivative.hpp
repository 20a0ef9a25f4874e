#pragma once

#include "graph/graph.hpp"

namespace isoflow::host {

// The derivatives of `root` by inputs 0 to count − 1, as nodes of the same graph.
std::vector<NodeId> derivatives(Graph& graph, NodeId root, int count);

// The same without those that are zero.
using SparseGradient = std::map<int, NodeId>;
SparseGradient sparse_derivatives(Graph& graph, NodeId root, int count);

// Forward mode: how the roots change when each input changes by seed(its number).
Nodes tangents_of(Graph& graph, const Nodes& roots, const std::function<NodeId(int)>& seed);

// The derivative of a smooth operation by its first or second argument.
NodeId partial_derivative(Graph& graph, NodeId id, int side);

}  // namespace isoflow::host
