// A system as nodes of one graph.
#pragma once

#include <isoflow/detail/probe.hpp>
#include <isoflow/kernels/abi/extras.hpp>
#include <optional>

#include "graph/graph.hpp"

namespace isoflow::host {

struct FormulaInvariant {
  NodeId value = no_node;
  NodeId target = no_node;  // none: the initial value
  Nodes map;
  Nodes inverse;
};

struct FormulaEvent {
  NodeId when = no_node;  // none for a timer, which has `at` or `every`
  int direction = 0;
  detail::EventActions actions{};
  NodeId condition = no_node;
  Nodes set = {};  // for each variable, if it acts; no_node leaves one as it is
  Nodes at = {};
  NodeId every = no_node;
  NodeId from = no_node;
  NodeId until = no_node;
};

struct Formulas {
  Graph graph{Graph::Mode::fast};
  int variables = 0;
  int parameters = 0;
  Nodes rhs;
  std::vector<FormulaInvariant> invariants;
  Nodes observables;
  std::vector<FormulaEvent> events;  // the crossings, and then the timers
  Nodes peaks;                       // whose greatest values the summaries need
  Nodes integrands;
  Nodes summaries;  // and then the indicators; of the last state and the accumulators
  std::vector<int> sensitivities;  // the inputs that they are by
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
  // Summaries have no modes.
  int accumulator_input(int i) const { return mode_input(i); }

  // The roots of all that a kernel computes.
  std::vector<NodeId*> kernel_roots();
};

// Sets all but the description.
void interpret(Formulas& system, detail::Probe& probe);

}  // namespace isoflow::host
