#include "problem/implicit.hpp"

#include <algorithm>

namespace isoflow::host {

ImplicitPlan::ImplicitPlan(ExtendedSystem& all)
    : functions(all.extras.constrained ? all.system.residuals : all.system.rhs),
      matrix(
          shifted_jacobian(all.system.graph, functions, all.system.inertia, all.extras.variables)) {
  constexpr double most_written_out = 1500;  // operations
  // Tables need every pivot from the start, and know nothing of MEGNO's own equations.
  bool suits_tables = !all.extras.megno;
  for (int i = 0; i < all.extras.variables; ++i)
    suits_tables = suits_tables && matrix[i].count(i) > 0;
  if (suits_tables) {
    tables.emplace(pattern_of(matrix));
    const auto entries = static_cast<double>(tables->filled_columns.size());
    if (tables->operations + entries * (3 + 2 * all.extras.tangents()) > most_written_out) return;
    tables.reset();
  }
  written_out = eliminate(all.system.graph, functions, all.system.inertia, all.blocks());
}

}  // namespace isoflow::host
