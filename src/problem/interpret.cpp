// Examines a typed-in system on the host, so that bad input is found before any compiling.
#include "graph/derivative.hpp"
#include "graph/tape.hpp"
#include "problem/second_order.hpp"

namespace isoflow::host {
namespace {

struct InvariantTapes {
  Tape value_and_rate;
  Tape gradient;
  Tape target_and_rate;
  Tape map;
  Tape map_jacobian;
  Tape inverse;
};

std::vector<double> evaluate_at(const Tape& tape, const detail::Point& point, double initial = 0,
                                const std::vector<double>& image = {}) {
  std::vector<double> inputs{point.t};
  inputs.insert(inputs.end(), point.x.begin(), point.x.end());
  inputs.insert(inputs.end(), point.p.begin(), point.p.end());
  inputs.push_back(initial);
  inputs.insert(inputs.end(), image.begin(), image.end());
  return evaluate(tape, inputs);
}

}  // namespace

std::vector<NodeId*> Formulas::kernel_roots() {
  std::vector<NodeId*> roots{&step_density};
  const auto add = [&](std::initializer_list<Nodes*> lists) {
    for (Nodes* list : lists) {
      for (NodeId& node : *list) roots.push_back(&node);
    }
  };
  add({&rhs, &observables, &peaks, &integrands});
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

void interpret(Formulas& system, detail::Probe& probe) {
  using detail::Point;
  Graph& graph = system.graph;
  auto tapes = std::make_shared<std::vector<InvariantTapes>>();
  for (const FormulaInvariant& invariant : system.invariants) {
    const Nodes slopes = derivatives(graph, invariant.value, 1 + system.variables);
    const NodeId target =
        invariant.target == no_node ? graph.input(system.initial_input()) : invariant.target;
    const NodeId target_rate = derivatives(graph, target, 1)[0];
    Nodes jacobian;
    for (const NodeId coordinate : invariant.map) {
      const Nodes row = derivatives(graph, coordinate, 1 + system.variables);
      jacobian.insert(jacobian.end(), row.begin() + 1, row.end());
    }
    tapes->push_back({make_tape(graph, {invariant.value, slopes[0]}),
                      make_tape(graph, {slopes.begin() + 1, slopes.end()}),
                      make_tape(graph, {target, target_rate}), make_tape(graph, invariant.map),
                      make_tape(graph, jacobian), make_tape(graph, invariant.inverse)});
  }
  const auto pair_of = [](const std::vector<double>& values) {
    return detail::ValueAndRate{values[0], values[1]};
  };
  // A mode that counts periods of the time is held in the state's precision.
  const Nodes parts = graph.reachable(system.rhs);
  probe.keeps_time_wide = std::none_of(parts.begin(), parts.end(), [&](NodeId id) {
    return (graph[id].op == Op::floor || graph[id].op == Op::locate) &&
           graph.depends_on({id}, Formulas::time_input, 1);
  });
  probe.separable = find_momenta(system).has_value();
  probe.not_second_order = find_second_order_form(system, probe.description.variables).obstacle;
  probe.has_step_density = system.step_density != no_node;
  probe.rhs = [tape = make_tape(graph, system.rhs)](const Point& point) {
    return evaluate_at(tape, point);
  };
  probe.invariant = [=](int which, const Point& point) {
    return pair_of(evaluate_at((*tapes)[which].value_and_rate, point));
  };
  probe.gradient = [=](int which, const Point& point) {
    return evaluate_at((*tapes)[which].gradient, point);
  };
  probe.target = [=](int which, const Point& point, double initial) {
    return pair_of(evaluate_at((*tapes)[which].target_and_rate, point, initial));
  };
  probe.map = [=](int which, const Point& point) {
    return evaluate_at((*tapes)[which].map, point);
  };
  probe.map_jacobian = [=](int which, const Point& point) {
    return evaluate_at((*tapes)[which].map_jacobian, point);
  };
  probe.inverse = [=](int which, const Point& before, const std::vector<double>& image) {
    return evaluate_at((*tapes)[which].inverse, before, 0, image);
  };
}

}  // namespace isoflow::host
