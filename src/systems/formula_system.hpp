// A system as nodes of one graph.
#pragma once

#include <isoflow/detail/probe.hpp>
#include <optional>

#include "formula/graph.hpp"

namespace isoflow::host {

struct FormulaInvariant {
  NodeId value = no_node;
  NodeId target = no_node;  // none: the initial value
  Nodes map;
  Nodes inverse;
};

struct FormulaSystem {
  Graph graph{Graph::Mode::fast};
  int variables = 0;
  int parameters = 0;
  Nodes rhs;
  std::vector<FormulaInvariant> invariants;
  Nodes observables;
  Nodes events;
  std::vector<EventRule> event_rules;
  NodeId step_density = no_node;
  NodeId hamiltonian = no_node;  // that the equations were derived from

  // The graph's inputs, in order: t, the state, the parameters, `initial`, mapped coordinates, and
  // the modes of switches.
  static constexpr int time_input = 0;
  static int state_input(int i) { return 1 + i; }
  int parameter_input(int i) const { return 1 + variables + i; }
  int initial_input() const { return 1 + variables + parameters; }
  int image_input(int i) const { return initial_input() + 1 + i; }
  int mode_input(int i) const { return image_input(variables) + i; }
};

// Which variables are momenta, if every rate depends only on variables of the other kind.
std::optional<std::vector<bool>> find_momenta(const FormulaSystem& system);

// Sets all but the description.
void interpret(FormulaSystem& system, detail::Probe& probe);

}  // namespace isoflow::host
