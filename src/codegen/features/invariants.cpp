// What projections need of the invariants.
#include "codegen/struct_writer.hpp"
#include "graph/derivative.hpp"

namespace isoflow::host {

void write_invariants(StructWriter& out) {
  if (out.system.invariants.empty()) return;
  std::vector<Case> values, gradients, targets, maps, inverses;
  bool any_target = false;
  bool any_map = false;
  for (const FormulaInvariant& invariant : out.system.invariants) {
    values.push_back({invariant.value, {}});
    gradients.push_back(
        {invariant.value, derivatives(out.graph, invariant.value, out.extras.variables).by_state});
    targets.push_back(
        {invariant.target == no_node ? out.graph.input(InputKind::origin) : invariant.target, {}});
    maps.push_back({no_node, invariant.map});
    inverses.push_back({no_node, invariant.inverse});
    any_target = any_target || invariant.target != no_node;
    any_map = any_map || !invariant.map.empty();
  }
  out.constant("invariants", values.size());
  out.shared_function("T invariant(int which, Time<T> t, const T* x, const T* p)", values);
  out.shared_function("T gradient(int which, Time<T> t, const T* x, const T* p, T* out)",
                      gradients);
  if (any_target) out.function("T target(int which, Time<T> t, T initial, const T* p)", targets);
  if (!any_map) return;
  out.function("void map(int which, Time<T> t, const T* x, const T* p, T* out)", maps);
  out.function("void inverse(int which, Time<T> t, const T* y, const T* x, const T* p, T* out)",
               inverses);
}

}  // namespace isoflow::host
