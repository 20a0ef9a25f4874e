// Switches that the kernel cannot deal with.
#include <fmt/format.h>

#include <algorithm>

#include "frontend/experiment/experiment_reader.hpp"
#include "graph/derivative.hpp"
#include "graph/tape.hpp"
#include "problem/switches.hpp"

namespace isoflow::host {
namespace {

// Moves the state onto surface `mode` by Newton's method, and compares the energy on its two sides.
class EnergyAcross {
 public:
  EnergyAcross(Formulas& system, const Switches& switches, const Switch& own)
      : variables_(system.variables),
        counts_(own.kind == Op::floor),
        mode_(own.modes[0]),
        surface_(gradient_and_value(system, own.surface)),
        modes_(make_tape(system.graph, switches.modes)),
        energy_(gradient_and_value(system, system.invariants[0].value)) {}

  bool jumps_near(const detail::Point& point) const {
    InputValues inputs = inputs_at(point);
    if (!move_to_surface(inputs)) return false;
    const double level = counts_ ? std::round(evaluate(surface_, inputs).back()) : 1;
    inputs[InputKind::mode][mode_] = level;
    const std::vector<double> above = evaluate(energy_, inputs);
    inputs[InputKind::mode][mode_] = counts_ ? level - 1 : -1;
    const std::vector<double> below = evaluate(energy_, inputs);
    // A kink leaves a difference of the order of the distance to the surface.
    double size = std::abs(above.back()) + std::abs(below.back());
    for (int i = 0; i < variables_; ++i)
      size += (std::abs(above[i]) + std::abs(below[i])) *
              (std::abs(inputs[InputKind::state][i]) + std::abs(point.x[i]));
    return std::abs(above.back() - below.back()) > 1e-6 * size;
  }

 private:
  static Tape gradient_and_value(Formulas& system, NodeId root) {
    Nodes nodes = derivatives(system.graph, root, system.variables).by_state;
    nodes.push_back(root);
    return make_tape(system.graph, nodes);
  }

  bool move_to_surface(InputValues& inputs) const {
    double first_gap = 0;
    for (int iteration = 0; iteration < 30; ++iteration) {
      inputs[InputKind::mode] = evaluate(modes_, inputs);
      const std::vector<double> surface = evaluate(surface_, inputs);
      const double gap = surface.back() - (counts_ ? std::round(surface.back()) : 0);
      first_gap = std::max(first_gap, std::abs(gap));
      if (iteration > 0 && std::abs(gap) <= 1e-13 * first_gap) return true;
      double squares = 0;
      for (int i = 0; i < variables_; ++i) squares += surface[i] * surface[i];
      if (!(squares > 0)) return false;
      for (int i = 0; i < variables_; ++i)
        inputs[InputKind::state][i] -= gap * surface[i] / squares;
    }
    return false;
  }

  int variables_;
  bool counts_;
  int mode_;
  Tape surface_;
  Tape modes_;
  Tape energy_;
};

}  // namespace

void warn_of_jumps(Experiment& experiment) {
  if (experiment.problem.is_built_in()) return;
  Formulas system = experiment.problem.formulas;
  if (system.hamiltonian != no_node) system.invariants[0].value = system.hamiltonian;
  const Switches switches = freeze_switches(system);
  if (switches.is_partial) {
    experiment.warnings.push_back(
        fmt::format("the equations have more than {} switches that depend on the state, so steps "
                    "do not land on those; set a max_step shorter than any pulse",
                    max_margins));
    return;
  }
  if (system.hamiltonian == no_node) return;
  const auto& points = experiment.survey.points;
  const auto end =
      points.begin() + static_cast<std::ptrdiff_t>(std::min<std::size_t>(points.size(), 8));
  for (const Switch& own : switches.switches) {
    if (own.kind == Op::locate) continue;
    const EnergyAcross energy(system, switches, own);
    if (std::none_of(points.begin(), end,
                     [&](const detail::Point& point) { return energy.jumps_near(point); }))
      continue;
    experiment.warnings.emplace_back(
        "system.hamiltonian: it jumps, and a step in the energy has no force, so members pass "
        "through it; smooth it, as with tanh");
    return;
  }
}

}  // namespace isoflow::host
