// A run that goes on `from` another keeps to that one's schedule, and repeats no event at the join.
#pragma once

#include "ensemble/ensemble.hpp"
#include "frontend/ensemble/earlier_run.hpp"
#include "frontend/settings/json.hpp"

namespace isoflow::host {

// Sets the ensemble's continued_events and timer_origins.
void continue_events(const EarlierRun& run, const Setting& events, const Setting& time,
                     const Names& parameters, Ensemble& ensemble);

}  // namespace isoflow::host
