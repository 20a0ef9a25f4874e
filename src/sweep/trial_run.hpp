// Running a few of an experiment's members, to learn something of them all.
#pragma once

#include "solver/experiment.hpp"

namespace isoflow::host {

// Up to `most` members: one from each stretch, at a place that falls in step with no grid.
std::vector<std::int64_t> sample_of(std::int64_t size, std::int64_t most);

// The same experiment, for the final states alone. Its methods must be planned again.
Experiment for_final_states(const Experiment& whole);

}  // namespace isoflow::host
