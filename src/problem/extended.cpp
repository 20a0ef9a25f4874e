#include "problem/extended.hpp"

#include "graph/derivative.hpp"

namespace isoflow::host {

ExtendedSystem::ExtendedSystem(Formulas formulas, bool by_quadrature)
    : extras(formulas.extras()), system(std::move(formulas)) {
  extras.by_quadrature = by_quadrature && extras.tangents() == 0;
  system.variables += extras.hidden();
  switches = freeze_switches(system);
  if (extras.hidden() > 0) add_hidden_rates();
}

bool ExtendedSystem::needs_rates(const detail::Extras& extras) {
  return extras.peaks + extras.tangents() > 0;
}

Nodes ExtendedSystem::along_tangent(int which, const Nodes& functions, NodeId of_time) {
  Graph& g = system.graph;
  return tangents_of(g, functions, [&](Input input) {
    if (input.kind == InputKind::time) return of_time;
    if (input.kind == InputKind::state) return hidden(extras.tangent_at(which) + input.index);
    if (input.kind == InputKind::lagged)
      return g.constant(extras.variables + extras.tangent_at(which) + input.index);
    const int varied = which - extras.indicators;
    return varied >= 0 && input == system.sensitivities[varied] ? g.input(InputKind::scale, varied)
                                                                : g.constant(0);
  });
}

void ExtendedSystem::add_hidden_rates() {
  Graph& g = system.graph;
  const Nodes visible = system.rhs;
  const int n = extras.variables;
  system.rhs.resize(system.variables, no_node);
  NodeId* rates = &system.rhs[n];
  std::copy(system.integrands.begin(), system.integrands.end(), rates);
  for (int which = 0; which < extras.tangents(); ++which) {
    const Nodes tangent = along_tangent(which, visible, g.constant(0));
    std::copy(tangent.begin(), tangent.end(), rates + extras.tangent_at(which));
  }
  if (extras.noises > 0) add_hidden_noise();
  if (extras.megno) add_megno_rates();
  if (extras.constrained) add_hidden_residuals();
}

void ExtendedSystem::add_hidden_residuals() {
  Graph& g = system.graph;
  const Nodes residuals = system.residuals, inertia = system.inertia;
  for (int i = 0; i < extras.tangent_at(0); ++i) {
    system.residuals.push_back(system.rhs[extras.variables + i]);
    system.inertia.push_back(hidden(i));
  }
  for (int which = 0; which < extras.tangents(); ++which) {
    for (const NodeId row : along_tangent(which, residuals, g.constant(0)))
      system.residuals.push_back(row);
    for (const NodeId row : along_tangent(which, inertia, g.constant(0)))
      system.inertia.push_back(row);
  }
}

void ExtendedSystem::add_megno_rates() {
  Graph& g = system.graph;
  NodeId* rates = &system.rhs[extras.variables];
  Nodes products, squares{g.constant(1e-30)};
  for (int i = extras.tangent_at(0); i < extras.tangent_at(1); ++i) {
    products.push_back(g.make(Op::multiply, hidden(i), rates[i]));
    squares.push_back(g.power(hidden(i), 2));
  }
  const int at = extras.megno_at();
  const NodeId stretching = g.make(Op::divide, g.total(products), g.total(squares));
  rates[at] = g.constant(1);
  rates[at + 1] = g.make(Op::multiply, hidden(at), stretching);
  rates[at + 2] = g.scaled(2, g.make(Op::divide, hidden(at + 1), hidden(at)));
}

// Tangents follow the path. An integral has no noise, and a flight leaves it as it is.
void ExtendedSystem::add_hidden_noise() {
  Graph& g = system.graph;
  const bool is_flight = g.depends_on(system.substep, InputKind::step);
  for (Nodes* formulas : {&system.diffusion, &system.substep}) {
    const Nodes visible = *formulas;
    if (visible.empty()) continue;
    for (int i = 0; i < extras.integrals; ++i)
      formulas->push_back(formulas == &system.substep && is_flight ? hidden(i) : g.constant(0));
    for (int which = 0; which < extras.tangents(); ++which) {
      for (const NodeId tangent : along_tangent(which, visible, g.constant(0)))
        formulas->push_back(tangent);
    }
  }
}

Nodes ExtendedSystem::rates_of(const Nodes& functions) {
  Graph& g = system.graph;
  return tangents_of(g, functions, [&](Input input) {
    return input.kind == InputKind::state ? system.rhs[input.index]
                                          : g.constant(input.kind == InputKind::time ? 1 : 0);
  });
}

NodeId ExtendedSystem::timer_delay(const FormulaEvent& event, int tangent) {
  Graph& g = system.graph;
  const NodeId zero = g.constant(0), t = g.input(InputKind::time);
  const auto change = [&](NodeId time) { return along_tangent(tangent, {time}, zero)[0]; };
  if (event.every != no_node) {
    // Without `from` the periods count from the start, and a sensitivity by `every` is refused.
    const NodeId from = event.from == no_node ? t : event.from;
    const NodeId periods = g.make(Op::divide, g.make(Op::subtract, t, from), event.every);
    return change(event.every) == zero
               ? change(from)
               : g.make(Op::add, change(from), g.make(Op::multiply, periods, change(event.every)));
  }
  NodeId delay = zero;
  for (const NodeId time : event.at) {
    const NodeId gap = g.make(Op::abs, g.make(Op::subtract, time, t));
    if (change(time) != zero)
      delay = g.make(Op::select, g.make(Op::less_equal, gap, g.scaled(1e-6, g.make(Op::abs, t))),
                     change(time), delay);
  }
  return delay;
}

Nodes ExtendedSystem::delays_of(std::size_t cause) {
  Graph& g = system.graph;
  const std::size_t events = system.events.size();
  const NodeId surface = cause < events
                             ? system.events[cause].when
                             : switches.switches[switches.owners[cause - events]].surface;
  Nodes delays;
  for (int which = 0; which < extras.tangents(); ++which) {
    if (surface == no_node) {
      delays.push_back(timer_delay(system.events[cause], which));
      continue;
    }
    const NodeId shift = along_tangent(which, {surface}, g.constant(0))[0];
    delays.push_back(g.is_constant(shift, 0)
                         ? shift
                         : g.scaled(-1, g.make(Op::divide, shift, rates_of({surface})[0])));
  }
  return delays;
}

Nodes ExtendedSystem::action_of(const FormulaEvent& event) {
  Nodes values = event.set;
  if (values.empty()) return values;
  values.resize(system.variables, no_node);
  for (int which = 0; which < extras.tangents(); ++which) {
    const Nodes tangent =
        along_tangent(which, event.set, system.graph.input(InputKind::delay, which));
    for (int i = 0; i < extras.variables; ++i) {
      if (event.set[i] != no_node)
        values[extras.variables + extras.tangent_at(which) + i] = tangent[i];
    }
  }
  return values;
}

Nodes ExtendedSystem::density_and_gradient() {
  Graph& g = system.graph;
  Nodes terms{system.log_density};
  for (int i = 0; i < extras.sensitivities; ++i) {
    const NodeId scaled =
        along_tangent(extras.indicators + i, {system.log_density}, g.constant(0))[0];
    terms.push_back(g.make(Op::divide, scaled, g.input(InputKind::scale, i)));
  }
  return terms;
}

std::vector<std::pair<int, int>> ExtendedSystem::blocks() const {
  const int n = extras.variables;
  std::vector<std::pair<int, int>> blocks{{0, n}};
  for (int which = 0; which < extras.tangents(); ++which)
    blocks.emplace_back(n + extras.tangent_at(which), n);
  for (int i = 0; i < extras.tangent_at(0); ++i) blocks.emplace_back(n + i, 1);
  return blocks;
}

}  // namespace isoflow::host
