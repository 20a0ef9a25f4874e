// Columns that kernels read and users never name: each member's times, and its tangents' starts.
#pragma once

#include "ensemble/column_set.hpp"

namespace isoflow::host {

// `usual_start` is for when time.start is left out.
void add_clock_columns(ColumnSet& columns, const Setting& time, NodeId usual_start,
                       const SystemModel& system);
void add_tangent_columns(ColumnSet& columns, const Setting& origin, const SystemModel& system);

}  // namespace isoflow::host
