#pragma once

#include "graph/series.hpp"

namespace isoflow::host {

// The same recurrences with fewer convolutions. `one` is the constant's node.
SeriesPlan trimmed(const SeriesPlan& plan, NodeId one);

}  // namespace isoflow::host
