// A system's formulas as its kernel computes them: with hidden variables (kernels/abi/extras.hpp)
// after the visible ones, and with its switches frozen.
#pragma once

#include "problem/switches.hpp"

namespace isoflow::host {

class ExtendedSystem {
 public:
  // `by_quadrature`: the stepper cannot carry integrals as variables; it then has no tangents
  // beside them. A built-in system's rates may
  // be left out unless needs_rates().
  explicit ExtendedSystem(Formulas formulas, bool by_quadrature = false);
  static bool needs_rates(const detail::Extras& extras);

  detail::Extras extras;
  Formulas system;
  Switches switches;

  Nodes along_tangent(int which, const Nodes& functions, NodeId of_time);
  // How fast each changes along the flow.
  Nodes rates_of(const Nodes& functions);
  // How much later an event comes along each tangent. `cause` numbers the events, then the margins
  // and the waits.
  Nodes delays_of(std::size_t cause);
  // Every variable's new value or no_node.
  Nodes action_of(const FormulaEvent& event);
  // The log density of a row of observations, and then its derivative by each sensitivity.
  Nodes density_and_gradient();
  // Of variables, as eliminate() takes them.
  std::vector<std::pair<int, int>> blocks() const;

 private:
  NodeId hidden(int i) { return system.graph.input(InputKind::state, extras.variables + i); }
  void add_hidden_rates();
  void add_hidden_noise();
  void add_hidden_residuals();
  void add_megno_rates();
  NodeId timer_delay(const FormulaEvent& event, int tangent);
};

}  // namespace isoflow::host
