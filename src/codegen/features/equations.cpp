// The right-hand side, whole and in the halves that splitting and Nyström steppers take.
#include <fmt/format.h>

#include <algorithm>

#include "codegen/struct_writer.hpp"
#include "problem/second_order.hpp"

namespace isoflow::host {
namespace {

// A compiler can vectorise these along the state, but not calls or choices.
bool is_plain_arithmetic(const StructWriter& out) {
  const Nodes used = out.graph.reachable(out.rates);
  return std::all_of(used.begin(), used.end(), [&](NodeId id) {
    return out.graph[id].op <= Op::small_power && out.graph[id].op != Op::pow;
  });
}

void write_hidden_rates(StructWriter& out) {
  if (out.extras.hidden() == 0) return;
  Nodes hidden = out.rates;
  std::fill_n(hidden.begin(), out.extras.variables, no_node);
  out.constant("adds_hidden_rates", 1);
  out.shared_function(signature_of("hidden_rates"), {{no_node, hidden}});
}

// Each tangent is laid out as the visible variables are.
void write_halves(StructWriter& out, const std::vector<bool>& visible) {
  std::vector<bool> momenta;
  for (int copy = 0; copy <= out.extras.tangents(); ++copy)
    momenta.insert(momenta.end(), visible.begin(), visible.end());
  std::string flags;
  Nodes halves[2] = {Nodes(momenta.size(), no_node), Nodes(momenta.size(), no_node)};
  for (std::size_t i = 0; i < momenta.size(); ++i) {
    flags += momenta[i] ? '1' : '0';
    halves[momenta[i] ? 1 : 0][i] = out.rates[i];
  }
  out.constant("half_rates", 1);
  out.shared_function(signature_of("position_rates"), {{no_node, halves[0]}});
  out.shared_function(signature_of("momentum_rates"), {{no_node, halves[1]}});
  if (flags != std::string(flags.size() / 2, '0') + std::string(flags.size() / 2, '1')) {
    out.text += fmt::format(
        "  ISOFLOW_FUNCTION static bool is_momentum(int i) {{ return \"{}\"[i] == '1'; }}\n",
        flags);
  }
}

}  // namespace

void write_equations(StructWriter& out) {
  const Formulas& visible = out.spec.formulas;
  if (out.extends_built_in()) {
    write_hidden_rates(out);
    if (!out.stepper.second_order || out.extras.tangents() == 0) return;
    std::vector<bool> momenta(visible.variables / 2);
    momenta.resize(visible.variables, true);
    return write_halves(out, momenta);
  }
  out.constant("variables", visible.variables);
  out.constant("parameters", visible.parameters);
  out.constant("large", out.spec.is_looped ? 1 : 0);
  out.constant(
      "vectorise_components",
      out.spec.is_looped && !out.stepper.needs_jacobian && is_plain_arithmetic(out) ? 1 : 0);
  out.shared_function(signature_of("rhs"), {{no_node, out.rates}});
  if (out.system.step_density != no_node)
    out.function("T step_density(const T* x, const T* p)", {{out.system.step_density, {}}});
  if (out.stepper.splits) write_halves(out, *find_momenta(visible));
  if (out.stepper.second_order)
    write_halves(out, find_second_order_form(visible, Names(visible.variables)).momenta);
}

}  // namespace isoflow::host
