// How many events a run will log, over all its members and methods.
#pragma once

#include <isoflow/context.hpp>

#include "solver/experiment.hpp"

namespace isoflow::host {

// Those of timers that nothing can cut short. A run may be refused on this number, so it errs low.
double scheduled_events(const Experiment& experiment);

// From a second's trial of some members, each taken to go on as it began.
double estimated_events(const Experiment& experiment, const Context& context);

}  // namespace isoflow::host
