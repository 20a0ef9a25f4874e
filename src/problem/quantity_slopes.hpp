#pragma once

#include "problem/formulas.hpp"

namespace isoflow::host {

// For each observable and summary at a member's end, its derivative by each sensitivity. They are
// formulas in what summaries read, and NaN where a kernel does not gather what they need.
Tape quantity_slopes(Formulas system);

}  // namespace isoflow::host
