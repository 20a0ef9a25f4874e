#pragma once

#include "solver/experiment.hpp"

namespace isoflow::host {

// Takes over what an earlier run of the same experiment chose for itself, which another version or
// device might choose otherwise. If the experiment differs, it changes nothing.
void keep_choices_of(const Json& identity, Experiment& experiment);

}  // namespace isoflow::host
