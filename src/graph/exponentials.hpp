#pragma once

#include "graph/graph.hpp"

namespace isoflow::host {

// The roots again, where exponentials of one quantity are constant multiples of powers of one, as
// in most neuron models.
Nodes share_exponentials(Graph& graph, const Nodes& roots, bool single_precision);

}  // namespace isoflow::host
