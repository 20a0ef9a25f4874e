// A problem from C++ becomes the same tree of settings as one from a file, so that there is one set
// of checks and messages.
#pragma once

#include <isoflow/solver.hpp>

#include "support/json.hpp"

namespace isoflow::host {

// All but the projection, which the planner takes as it is.
Json document_of(const detail::Statements& problem, const Time& time, const Stepping& stepping);

}  // namespace isoflow::host
