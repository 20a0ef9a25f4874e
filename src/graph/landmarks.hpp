// Places in formulas that sampling them could miss or misread.
#pragma once

#include "graph/graph.hpp"

namespace isoflow::host {

// Formulas that pass through zero at the middle of a narrow bump or ramp, in units of its width:
// the u of exp(−u²), cosh u, tanh u, erf u and 1 + eᵘ.
Nodes find_landmarks(Graph& graph, const Nodes& roots);

// A formula whose value changes where an atan2 in `root` crosses its cut; constant if it has none.
NodeId side_of_cuts(Graph& graph, NodeId root);

}  // namespace isoflow::host
