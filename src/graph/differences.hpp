#pragma once

#include "graph/graph.hpp"

namespace isoflow::host {

// Where both a − b and b − a are factors, as in forces between bodies, one serves for both.
Nodes share_differences(Graph& graph, const Nodes& roots);

}  // namespace isoflow::host
