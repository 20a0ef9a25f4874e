#pragma once

#include "graph/graph.hpp"

namespace isoflow::host {

using InputTest = std::function<bool(Input)>;

bool reads_any(const Graph& graph, const Nodes& roots, const InputTest& is_chosen);
// Whether each root is a + Σ bⱼ·uⱼ, for the chosen inputs u, as it is written.
bool is_linear_in(const Graph& graph, const Nodes& roots, const InputTest& is_chosen);
// `value_of` gives no_node for an input that stays.
Nodes substituted(Graph& graph, const Nodes& roots, const std::function<NodeId(Input)>& value_of);

}  // namespace isoflow::host
