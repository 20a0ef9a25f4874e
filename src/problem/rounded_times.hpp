// Formulas that are evaluated at timers and outputs. Those times are computed, so 3 × 0.3 must
// count as the 0.9 that a condition or a table names.
#pragma once

#include "graph/graph.hpp"

namespace isoflow::host {

// Whatever jumps with the time alone takes a time within rounding of its jump to be on it.
Nodes forgiving_rounded_times(Graph& graph, const Nodes& roots, bool single_precision);

}  // namespace isoflow::host
