// A problem's equations, events and summaries as nodes of one graph.
#pragma once

#include <isoflow/detail/probe.hpp>
#include <isoflow/kernels/abi/extras.hpp>

#include "graph/tape.hpp"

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

struct Indicators {
  int vectors = 0;  // tangents that are kept orthonormal
  bool megno = false;
  bool fli = false;
};

// All of Formulas but the graph, which may be large.
struct FormulaRoots {
  int variables = 0;
  int parameters = 0;
  Nodes rhs;
  std::vector<FormulaInvariant> invariants;
  Nodes observables;
  std::vector<FormulaEvent> events;  // the crossings, and then the timers
  Nodes peaks;                       // whose greatest values the summaries need
  Nodes integrands;
  Nodes summaries;  // and then the indicators; of the last state and the accumulators
  Indicators indicators;
  std::vector<Input> sensitivities;  // what they are by
  NodeId step_density = no_node;
  NodeId hamiltonian = no_node;  // that the equations were derived from
  bool own_spans = false;        // members start or end at different times
  bool has_transient = false;
  int cells = 0;  // as in Extras
  int data = 0;
  NodeId log_density = no_node;  // of a row of observations
  // With noise, `rhs` is the drift (problem/noise.hpp).
  int noises = 0;
  bool is_stratonovich = false;
  Nodes diffusion;          // g·w, where w is the noises
  Nodes driven;             // driven_rates, for the audit of invariants
  Nodes substep;            // as the stepper wants it, if it does
  std::vector<int> lagged;  // the variables whose past is read, in ascending order
  // With constraints, `rhs` is the true rates (problem/constraints.hpp).
  Nodes residuals;             // the f of M·x′ = f
  Nodes inertia;               // M·x
  int hidden_constraints = 0;  // the last so many invariants

  // How many of each thing a kernel must provide for.
  detail::Extras extras() const;
  // The roots of all that a kernel computes.
  std::vector<NodeId*> kernel_roots();
  Nodes kernel_nodes() const;
};

struct Formulas : FormulaRoots {
  Graph graph{Graph::Mode::fast};
};

InputValues inputs_at(const detail::Point& point);

// Sets all but the description.
void interpret(Formulas& system, detail::Probe& probe);

}  // namespace isoflow::host
