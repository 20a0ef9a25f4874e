// Columns that kernels read and users never name: each member's times, and its tangents' starts.
#pragma once

#include "frontend/ensemble/column_set.hpp"

namespace isoflow::host {

// `usual_start` is for when time.start is left out.
void add_clock_columns(ColumnSet& columns, const Setting& time, NodeId usual_start,
                       const Problem& system);
void add_tangent_columns(ColumnSet& columns, const Setting& origin, const Problem& system);

}  // namespace isoflow::host
