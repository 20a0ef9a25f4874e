#include "problem/rounded_times.hpp"

#include <cfloat>
#include <isoflow/kernels/features/tables/tables.hpp>

#include "graph/derivative.hpp"
#include "graph/term.hpp"

namespace isoflow::host {

Nodes forgiving_rounded_times(Graph& graph, const Nodes& roots, bool single_precision) {
  if (!graph.depends_on(roots, InputKind::time)) return roots;
  const Term t{&graph, graph.input(InputKind::time)};
  NodeMap<bool> of_time, of_state;
  return graph.rewritten(roots, [&](NodeId now, NodeId was) {
    of_time[was] = graph[was].is_input(InputKind::time);
    of_state[was] = graph[was].is_input(InputKind::state);
    for (const NodeId argument : graph[was].args) {
      of_time[was] = of_time[was] || of_time[argument];
      of_state[was] = of_state[was] || of_state[argument];
    }
    const Node node = graph[now];
    const bool compares = node.op >= Op::less && node.op <= Op::not_equal;
    if (!of_time[was] || of_state[was] || node.op != graph[was].op ||
        !(compares || node.op == Op::sign || node.op == Op::floor || node.op == Op::locate))
      return now;
    const Term a{&graph, node.args[0]}, b = compares ? Term{&graph, node.args[1]} : t.number(0);
    // A table's knots have the precision of the state.
    const double epsilon =
        single_precision && node.op == Op::locate ? FLT_EPSILON / 8 : DBL_EPSILON;
    const Term pace{&graph, derivatives(graph, (a - b).id, 0).by_time};
    const Term slack = (select(abs(pace) < HUGE_VAL, abs(t * pace), t.number(0)) +
                        min(abs(a), t.number(DBL_MAX))) *
                       (8 * epsilon);
    // The nearest value at which it jumps.
    Term edge = node.op == Op::floor ? floor(a + 0.5) : b;
    if (node.op == Op::locate)
      edge.id = graph.lookup(Op::entry, node.value + detail::piece::left,
                             graph.lookup(Op::locate, node.value, (a + slack).id));
    return graph.remade(now, {select(abs(a - edge) <= slack, edge, a).id, node.args[1], no_node});
  });
}

}  // namespace isoflow::host
