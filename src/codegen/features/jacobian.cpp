// Linear systems in the Jacobian, for an implicit stepper (kernels/steppers/linear_systems.hpp).
#include "codegen/struct_writer.hpp"
#include "graph/derivative.hpp"
#include "graph/exponentials.hpp"
#include "problem/implicit.hpp"

namespace isoflow::host {
namespace {

int write_elimination(StructWriter& out, Elimination& elimination) {
  const Nodes factors =
      share_exponentials(out.graph, elimination.stored, out.spec.method.single_precision);
  out.plain_function("void factor(Time<T> t, const T* x, const T* p, T shift, T* out)",
                     {{no_node, factors}}, out.graph);
  out.plain_function("void solve(const T* w, T* out)", {{no_node, elimination.solution}},
                     elimination.graph);
  out.plain_function("void defects(const T* w, const T* k, const T* s, T* out)",
                     {{no_node, elimination.defects}}, elimination.graph);
  return static_cast<int>(elimination.stored.size());
}

// How the hidden variables' functions change as the visible ones move by f.
void write_coupling(StructWriter& out, const Nodes& functions) {
  const int n = out.extras.variables;
  Nodes changes =
      tangents_of(out.graph, {functions.begin() + n, functions.end()}, [&](Input input) {
        return input.kind == InputKind::state && input.index < n
                   ? out.graph.input(InputKind::rate, input.index)
                   : out.graph.constant(0);
      });
  changes.insert(changes.begin(), n, no_node);
  out.shared_function("void coupling(Time<T> t, const T* x, const T* f, const T* p, T* out)",
                      {{no_node, changes}});
}

int write_tables(StructWriter& out, const ImplicitPlan& plan, bool drifts) {
  const SparseFactors& tables = *plan.tables;
  Nodes entries = drifts ? time_slopes(out.graph, plan.functions) : Nodes{};
  for (const auto& row : plan.matrix) {
    for (const auto& entry : row) entries.push_back(entry.second);
  }
  out.shared_function("void matrix(Time<T> t, const T* x, const T* p, T shift, T* out)",
                      {{no_node, entries}});
  if (out.extras.hidden() > 0) write_coupling(out, plan.functions);
  out.constant("tabled_factors", 1);
  out.constant("matrix_size", tables.matrix_columns.size());
  out.constant("filled_size", tables.filled_columns.size());
  out.table("matrix_starts", tables.matrix_starts);
  out.table("matrix_columns", tables.matrix_columns);
  out.table("order", tables.order);
  out.table("filled_starts", tables.filled_starts);
  out.table("filled_columns", tables.filled_columns);
  out.table("diagonals", tables.diagonals);
  out.table("sources", tables.sources);
  out.table("lower_rows", tables.lower_rows);
  out.table("lower_levels", tables.lower_levels);
  out.table("upper_rows", tables.upper_rows);
  out.table("upper_levels", tables.upper_levels);
  return static_cast<int>(entries.size() + tables.filled_columns.size()) + out.extras.variables;
}

}  // namespace

void write_jacobian(StructWriter& out) {
  if (!out.stepper.needs_jacobian) return;
  ImplicitPlan plan(out);
  const bool drifts = out.graph.depends_on(plan.functions, InputKind::time);
  const int size =
      plan.tables ? write_tables(out, plan, drifts) : write_elimination(out, plan.written_out);
  out.stepper_scratch = size + 32;
  out.constant("factor_size", size);
  out.constant("drifts", drifts ? 1 : 0);
}

}  // namespace isoflow::host
