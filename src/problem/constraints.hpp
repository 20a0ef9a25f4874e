// Equations M·x′ = f with a singular M. A row of M that is zero makes its f a constraint.
//
// Only rodas5p sees them so. For all else `rhs` has the true rates, which keep the constraints.
#pragma once

#include "problem/formulas.hpp"
#include "support/text.hpp"

namespace isoflow::host {

using MassMatrix = std::vector<std::map<int, double>>;

// `rhs` is f. Constraints that read no algebraic variable are differentiated until they do, and
// become invariants, whose names it returns. Throws InputError if that determines no solution.
Names lower_constraints(Formulas& system, MassMatrix mass, const Names& variables);

}  // namespace isoflow::host
