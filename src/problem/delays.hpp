// Variables at earlier times. kernels/features/delays/ keeps the past.
#pragma once

#include "problem/formulas.hpp"

namespace isoflow::host {

// The variable at time s. `history` is a formula in the time, or no_node for the starting value.
NodeId delayed(Graph& graph, int variable, NodeId s, NodeId history);

bool reads_past(const Graph& graph, const Nodes& roots);
// The times at which they do, each once.
Nodes lag_times(const Graph& graph, const Nodes& roots);
// With the present in place of the past.
Nodes without_past(Graph& graph, const Nodes& roots);

}  // namespace isoflow::host
