// Quotients whose denominator may pass through zero.
#pragma once

#include "graph/graph.hpp"

namespace isoflow::host {

// What multiplies the reciprocal, the quotient or the negative power `node` in the formulas that
// use it, as a size. Where this is zero together with the denominator, there is no pole.
NodeId numerator_of(Graph& graph, const NodeMap<Nodes>& users, NodeId node);

// Whether they vanish together whatever the parameters are, as x and 1 − e⁻ˣ do.
bool vanish_together(Graph& graph, NodeId numerator, NodeId denominator);

}  // namespace isoflow::host
