#pragma once

#include "solver/engine.hpp"
#include "sweep/calibration.hpp"

namespace isoflow::host {

// For the first few subjects and observed columns: the data, and what the best members predict.
Json fits_of(const Experiment& experiment, const Calibrations& calibrations, int method,
             Engine& engine);

}  // namespace isoflow::host
