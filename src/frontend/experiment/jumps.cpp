// Switches that the kernel cannot deal with.
#include <fmt/format.h>

#include "graph/derivative.hpp"
#include "graph/tape.hpp"
#include "problem/switches.hpp"
#include "solver/experiment.hpp"

namespace isoflow::host {
namespace {

// Moves the state onto surface `mode` by Newton's method, and compares the energy on its two sides.
class EnergyAcross {
 public:
  EnergyAcross(Formulas& system, const Switches& switches, const Switch& own)
      : system_(system), counts_(own.kind == Op::floor), input_(system.mode_input(own.mode)) {
    Nodes slopes = derivatives(system.graph, own.surface, system.parameter_input(0));
    slopes[Formulas::time_input] = own.surface;
    surface_ = make_tape(system.graph, slopes);
    modes_ = make_tape(system.graph, switches.modes);
    energy_ = make_tape(system.graph, derivatives_and_value(system));
  }

  bool jumps_near(const detail::Point& point) const {
    std::vector<double> inputs{point.t};
    inputs.insert(inputs.end(), point.x.begin(), point.x.end());
    inputs.insert(inputs.end(), point.p.begin(), point.p.end());
    if (!move_to_surface(inputs)) return false;
    const double level = counts_ ? std::round(evaluate(surface_, inputs)[0]) : 1;
    inputs[input_] = level;
    const std::vector<double> above = evaluate(energy_, inputs);
    inputs[input_] = counts_ ? level - 1 : -1;
    const std::vector<double> below = evaluate(energy_, inputs);
    // A kink leaves a difference of the order of the distance to the surface.
    double size = std::abs(above[0]) + std::abs(below[0]);
    for (int i = 1; i <= system_.variables; ++i)
      size += (std::abs(above[i]) + std::abs(below[i])) *
              (std::abs(inputs[i]) + std::abs(point.x[i - 1]));
    return std::abs(above[0] - below[0]) > 1e-6 * size;
  }

 private:
  static Nodes derivatives_and_value(Formulas& system) {
    Nodes nodes = derivatives(system.graph, system.invariants[0].value, system.parameter_input(0));
    nodes[Formulas::time_input] = system.invariants[0].value;
    return nodes;
  }

  bool move_to_surface(std::vector<double>& inputs) const {
    double first_gap = 0;
    for (int iteration = 0; iteration < 30; ++iteration) {
      inputs.resize(system_.mode_input(0));
      const std::vector<double> modes = evaluate(modes_, inputs);
      inputs.insert(inputs.end(), modes.begin(), modes.end());
      const std::vector<double> surface = evaluate(surface_, inputs);
      const double gap = surface[0] - (counts_ ? std::round(surface[0]) : 0);
      first_gap = std::max(first_gap, std::abs(gap));
      if (iteration > 0 && std::abs(gap) <= 1e-13 * first_gap) return true;
      double squares = 0;
      for (int i = 1; i <= system_.variables; ++i) squares += surface[i] * surface[i];
      if (!(squares > 0)) return false;
      for (int i = 1; i <= system_.variables; ++i) inputs[i] -= gap * surface[i] / squares;
    }
    return false;
  }

  const Formulas& system_;
  bool counts_;
  int input_;
  Tape surface_;  // and its gradient
  Tape modes_;
  Tape energy_;  // and its gradient
};

}  // namespace

void warn_of_jumps(Experiment& experiment) {
  if (experiment.problem.is_built_in()) return;
  Formulas system = experiment.problem.typed;
  if (system.hamiltonian != no_node) system.invariants[0].value = system.hamiltonian;
  const std::optional<Switches> switches = freeze_switches(system);
  if (!switches) {
    experiment.warnings.push_back(
        fmt::format("the equations have more than {} switches, so steps do not land on them; set a "
                    "max_step shorter than any pulse",
                    max_margins));
    return;
  }
  if (system.hamiltonian == no_node) return;
  const auto& points = experiment.survey.points;
  const auto end =
      points.begin() + static_cast<std::ptrdiff_t>(std::min<std::size_t>(points.size(), 8));
  for (const Switch& own : switches->switches) {
    if (own.kind == Op::locate) continue;
    const EnergyAcross energy(system, *switches, own);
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
