// groups.csv.
#pragma once

#include "solver/engine.hpp"
#include "sweep/tally.hpp"

namespace isoflow::host {

// The ensemble's columns that tell groups apart: the grids', and then the file's.
std::vector<int> group_columns(const Ensemble& ensemble);

std::string group_table(const Experiment& experiment, const Groups& groups);

// Runs the members again that a checkpoint of an earlier format has no groups of.
void complete_groups(Tally& tally, const Experiment& experiment, const Layout& layout,
                     Engine& engine);

}  // namespace isoflow::host
