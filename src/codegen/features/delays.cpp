// What a member remembers of its steps, and how breakpoints spread.
#include "problem/delays.hpp"

#include <fmt/format.h>

#include "codegen/struct_writer.hpp"
#include "graph/term.hpp"

namespace isoflow::host {
namespace {

// With several delays the breakpoints multiply, so the smoother ones are left to the error
// estimate.
int highest_breakpoint(const StructWriter& out, std::size_t delays) {
  constexpr double most = 300;
  const int useful = out.stepper.order - 1 + (out.extras.tangents() > 0 ? 1 : 0);
  int order = 0;
  for (double count = 1 + static_cast<double>(delays); order < useful; ++order) {
    count *= static_cast<double>(delays + order + 2) / (order + 2);
    if (count > most) break;
  }
  return order;
}

// 'p' for the piece of a past, 'f' for that piece's other fields, and 's' for any other switch.
std::string mode_roles(const StructWriter& out) {
  std::string roles;
  for (const NodeId mode : out.switches.modes) {
    const Node& node = out.graph[mode];
    const bool is_of_past = node.op == Op::entry && node.value >= table_slot(past_table, 0);
    roles += !is_of_past                                                   ? 's'
             : node.value == table_slot(past_table, detail::piece::origin) ? 'p'
                                                                           : 'f';
  }
  return roles;
}

}  // namespace

void write_delays(StructWriter& out) {
  if (out.extras.lagged == 0) return;
  Graph& g = out.graph;
  std::vector<int> variables, places(out.system.variables);
  bool is_neutral = false;
  for (int copy = -1; copy < out.extras.tangents(); ++copy) {
    for (const int variable : out.system.lagged) {
      const int own =
          variable + (copy < 0 ? 0 : out.extras.variables + out.extras.tangent_at(copy));
      places[own] = static_cast<int>(variables.size());
      variables.push_back(own);
      is_neutral = is_neutral || (out.extras.constrained &&
                                  out.system.inertia[own] != g.input(InputKind::state, own));
    }
  }
  out.table("remembered_variables", variables);
  out.table("places_in_past", places);
  out.text += fmt::format(
      "  ISOFLOW_FUNCTION static int remembered_variable(int place) {{ return "
      "remembered_variables()[place]; }}\n"
      "  ISOFLOW_FUNCTION static int place_in_past(int variable) {{ return "
      "places_in_past()[variable]; }}\n"
      "  ISOFLOW_FUNCTION static char mode_role(int mode) {{ return \"{}\"[mode]; }}\n",
      mode_roles(out));
  // What stands inside a switch is no longer part of the equations.
  Nodes roots = out.system.kernel_nodes();
  for (const Nodes& more : {out.switches.modes, out.switches.margins})
    roots.insert(roots.end(), more.begin(), more.end());
  const Nodes times = lag_times(g, roots);
  out.constant("past_terms", out.stepper.past_terms);
  out.constant("highest_breakpoint", highest_breakpoint(out, times.size()));
  // A constraint passes a jump on as it is, and an equation an order smoother.
  out.constant("smoothing", is_neutral ? 0 : 1);
  // The past is gone when outputs are measured, and nothing that is measured reads it.
  Nodes modes = out.switches.modes;
  for (NodeId& mode : modes) {
    if (g.depends_on({mode}, InputKind::ring) || reads_past(g, {mode})) mode = g.constant(0);
  }
  out.function_if_any("modes_at_outputs", modes);
  Term latest{&g, g.constant(-1e300)};
  for (const NodeId time : times) latest = max({&g, time}, latest);
  out.function("T latest_lag(Time<T> t, const T* x, const T* p)", {{latest.id, {}}});
}

}  // namespace isoflow::host
