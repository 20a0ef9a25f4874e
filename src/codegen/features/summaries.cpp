// Observables, and the functions whose peaks and integrals summaries gather.
#include "codegen/struct_writer.hpp"
#include "problem/rounded_times.hpp"

namespace isoflow::host {
namespace {

// ±(its number + 1) if the function is a variable or its negative, and otherwise 0.
int variable_in(const Graph& graph, NodeId function) {
  const bool negated =
      graph[function].op == Op::multiply && graph.is_constant(graph[function].args[0], -1);
  const Node& node = graph[negated ? graph[function].args[1] : function];
  return node.is_input(InputKind::state) ? (negated ? -1 : 1) * (node.input().index + 1) : 0;
}

}  // namespace

void write_summaries(StructWriter& out) {
  const Formulas& system = out.system;
  out.constant("observables", system.observables.size());
  out.function_if_any("observe", forgiving_rounded_times(out.graph, system.observables,
                                                         out.spec.method.single_precision));
  out.function_if_any("peak_values", system.peaks);
  Names variables;
  for (const NodeId peak : system.peaks)
    variables.push_back(std::to_string(variable_in(out.graph, peak)));
  out.list("int peak_variable", variables);
  if (out.extras.by_quadrature) out.function_if_any("integrands", system.integrands);
}

}  // namespace isoflow::host
