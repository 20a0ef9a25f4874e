#pragma once

#include "graph/graph.hpp"

namespace isoflow::host {

// The derivatives of `root` by the time and the state, without those that are zero.
using SparseGradient = std::map<Input, NodeId>;
SparseGradient sparse_derivatives(Graph& graph, NodeId root);

struct Slopes {
  NodeId by_time;
  Nodes by_state;
};
Slopes derivatives(Graph& graph, NodeId root, int variables);

// Forward mode: how the roots change when each input changes by seed(input).
Nodes tangents_of(Graph& graph, const Nodes& roots, const std::function<NodeId(Input)>& seed);

// The derivative of a smooth operation by its first or second argument.
NodeId partial_derivative(Graph& graph, NodeId id, int side);

}  // namespace isoflow::host
