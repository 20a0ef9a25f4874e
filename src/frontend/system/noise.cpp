// Reads `calculus`, and refuses what cannot be done with noise.
#include "problem/noise.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "frontend/system/formula_reader.hpp"
#include "graph/linearity.hpp"

namespace isoflow::host {
namespace {

bool is_noise(Input input) { return input.kind == InputKind::noise; }

void check_tangents_with_noise(FormulaReader& reader) {
  const Formulas& system = reader.system;
  if (system.indicators.megno)
    reader.setting.require("indicators").fail("megno has no meaning with noise; use lyapunov");
  const auto is_varied = [&](Input input) {
    return std::count(system.sensitivities.begin(), system.sensitivities.end(), input) > 0;
  };
  for (const FormulaEvent& event : system.events) {
    Nodes times = event.at;
    times.insert(times.end(), {event.every, event.from});
    if ((event.actions.acts || event.actions.stop_after > 0) &&
        (event.when != no_node || reads_any(reader.graph, times, is_varied)))
      reader.setting.require("events")
          .require(reader.model.events[event.actions.number])
          .fail(
              "a noisy path has no derivative by the time of an event, so sensitivities and "
              "indicators cannot pass one that stops or acts, unless its times are fixed");
  }
}

}  // namespace

void read_noise(FormulaReader& reader) {
  Formulas& system = reader.system;
  const auto calculus = reader.setting.find("calculus");
  if (calculus) system.is_stratonovich = calculus->one_of({"ito", "stratonovich"}, "calculus") == 1;
  if (system.noises == 0) return;
  Graph& graph = reader.graph;
  const Setting equations = reader.setting.require("equations");
  const Names& variables = reader.description().variables;
  for (int i = 0; i < system.variables; ++i) {
    if (!is_linear_in(graph, {system.rhs[i]}, is_noise))
      equations.fail(fmt::format(
          "that of {} is not linear in the noises. White noise has no square, and no other "
          "function; to filter it, give it a variable, as in \"u\": \"-u/tau + xi\"",
          variables[i]));
  }
  if (!graph.depends_on(system.rhs, InputKind::noise))
    reader.setting.require("noises").fail("no equation uses any of them");
  separate_noise(system);
  if (calculus) return;
  const Nodes correction = drift_correction(system);
  for (int i = 0; i < system.variables; ++i) {
    if (!graph.is_constant(correction[i], 0))
      reader.setting.fail(fmt::format(
          R"(the noise of {} depends on the state, so its meaning depends on the calculus; add "calculus": "ito" or "stratonovich")",
          variables[i]));
  }
}

void check_noise(FormulaReader& reader) {
  Formulas& system = reader.system;
  if (system.noises == 0) return;
  FormulaRoots others = system;
  others.diffusion.clear();
  Nodes roots = others.kernel_nodes();
  roots.insert(roots.end(), system.summaries.begin(), system.summaries.end());
  if (reader.graph.depends_on(roots, InputKind::noise))
    reader.setting.require("noises").fail(
        "white noise has no value at any one time, so only the equations may use it");
  if (system.extras().tangents() > 0) check_tangents_with_noise(reader);
}

}  // namespace isoflow::host
