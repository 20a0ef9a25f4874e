// Examines a typed-in system on the host, so that bad input is found before any compiling.
#include <algorithm>

#include "graph/derivative.hpp"
#include "problem/noise.hpp"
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
  InputValues inputs = inputs_at(point);
  inputs[InputKind::origin] = {initial};
  inputs[InputKind::image] = image;
  return evaluate(tape, inputs);
}

}  // namespace

void interpret(Formulas& system, detail::Probe& probe) {
  using detail::Point;
  Graph& graph = system.graph;
  auto tapes = std::make_shared<std::vector<InvariantTapes>>();
  for (const FormulaInvariant& invariant : system.invariants) {
    const Slopes slopes = derivatives(graph, invariant.value, system.variables);
    const NodeId target =
        invariant.target == no_node ? graph.input(InputKind::origin) : invariant.target;
    const NodeId target_rate = derivatives(graph, target, 0).by_time;
    Nodes jacobian;
    for (const NodeId coordinate : invariant.map) {
      const Nodes row = derivatives(graph, coordinate, system.variables).by_state;
      jacobian.insert(jacobian.end(), row.begin(), row.end());
    }
    tapes->push_back({make_tape(graph, {invariant.value, slopes.by_time}),
                      make_tape(graph, slopes.by_state), make_tape(graph, {target, target_rate}),
                      make_tape(graph, invariant.map), make_tape(graph, jacobian),
                      make_tape(graph, invariant.inverse)});
  }
  const auto pair_of = [](const std::vector<double>& values) {
    return detail::ValueAndRate{values[0], values[1]};
  };
  // A mode that counts periods of the time is held in the state's precision.
  const Nodes parts = graph.reachable(system.rhs);
  probe.keeps_time_wide = std::none_of(parts.begin(), parts.end(), [&](NodeId id) {
    return (graph[id].op == Op::floor || graph[id].op == Op::locate) &&
           graph.depends_on({id}, InputKind::time);
  });
  probe.is_constrained = !system.residuals.empty();
  if (probe.is_constrained) probe.certain = ~0U;
  probe.separable = find_momenta(system).has_value();
  probe.not_second_order = find_second_order_form(system, probe.description.variables).obstacle;
  probe.has_step_density = system.step_density != no_node;
  probe.rhs = [tape = make_tape(graph, driven_rates(system))](const Point& point) {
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
