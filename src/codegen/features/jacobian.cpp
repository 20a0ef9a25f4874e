// Linear systems in the Jacobian, for an implicit stepper.
#include "codegen/struct_writer.hpp"
#include "graph/elimination.hpp"
#include "graph/exponentials.hpp"

namespace isoflow::host {

void write_jacobian(StructWriter& out) {
  if (!out.stepper.needs_jacobian) return;
  Elimination elimination = eliminate(out.graph, out.system.rhs, out.blocks());
  out.stepper_scratch = static_cast<int>(elimination.stored.size()) + 32;
  out.constant("factor_size", elimination.stored.size());
  out.constant("drifts", out.graph.depends_on(out.system.rhs, InputKind::time) ? 1 : 0);
  const Nodes factors =
      share_exponentials(out.graph, elimination.stored, out.spec.method.single_precision);
  out.plain_function("void factor(Time<T> t, const T* x, const T* p, T shift, T* out)",
                     {{no_node, factors}}, out.graph);
  out.plain_function("void solve(const T* w, T* out)", {{no_node, elimination.solution}},
                     elimination.graph);
  out.plain_function("void defects(const T* w, const T* k, const T* s, T* out)",
                     {{no_node, elimination.defects}}, elimination.graph);
}

}  // namespace isoflow::host
