#pragma once

#include "solver/engine.hpp"

namespace isoflow::host {

// The kernels that an experiment needs: linked in, found in the cache, or compiled now.
Modules obtain_modules(const Experiment& experiment, const Context& context);

}  // namespace isoflow::host
