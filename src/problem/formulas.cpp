#include "problem/formulas.hpp"

namespace isoflow::host {

detail::Extras FormulaRoots::extras() const {
  detail::Extras extras;
  extras.variables = variables;
  for (const FormulaEvent& event : events) {
    ++extras.counted;
    extras.timers += event.when == no_node ? 1 : 0;
    extras.loops = extras.loops || event.actions.loops;
    extras.acts = extras.acts || event.actions.acts;
    extras.conditions = extras.conditions || event.condition != no_node;
  }
  extras.peaks = static_cast<int>(peaks.size());
  extras.integrals = static_cast<int>(integrands.size());
  extras.indicators = indicators.vectors;
  extras.megno = indicators.megno;
  extras.fli = indicators.fli;
  extras.sensitivities = static_cast<int>(sensitivities.size());
  extras.own_spans = own_spans;
  extras.cells = cells;
  extras.data = data;
  extras.noises = noises;
  extras.lagged = static_cast<int>(lagged.size());
  extras.constrained = !residuals.empty();
  extras.transient = has_transient && extras.accumulators() > 0;
  return extras;
}

std::vector<NodeId*> FormulaRoots::kernel_roots() {
  std::vector<NodeId*> roots{&step_density, &log_density};
  const auto add = [&](std::initializer_list<Nodes*> lists) {
    for (Nodes* list : lists) {
      for (NodeId& node : *list) roots.push_back(&node);
    }
  };
  add({&rhs, &observables, &peaks, &integrands, &diffusion, &driven, &substep, &residuals,
       &inertia});
  for (FormulaInvariant& invariant : invariants) {
    roots.insert(roots.end(), {&invariant.value, &invariant.target});
    add({&invariant.map, &invariant.inverse});
  }
  for (FormulaEvent& event : events) {
    roots.insert(roots.end(),
                 {&event.when, &event.condition, &event.every, &event.from, &event.until});
    add({&event.set, &event.at});
  }
  return roots;
}

Nodes FormulaRoots::kernel_nodes() const {
  FormulaRoots copy = *this;
  Nodes nodes;
  for (const NodeId* root : copy.kernel_roots()) nodes.push_back(*root);
  return nodes;
}

InputValues inputs_at(const detail::Point& point) {
  return {
      {InputKind::time, {point.t}}, {InputKind::state, point.x}, {InputKind::parameter, point.p}};
}

}  // namespace isoflow::host
