// The modes of switches, and the landmarks of narrow bumps.
#include "codegen/struct_writer.hpp"
#include "graph/landmarks.hpp"

namespace isoflow::host {

void write_switches(StructWriter& out) {
  out.constant("modes", out.switches.modes.size());
  out.constant("switches", out.switches.margins.size());
  out.function_if_any("mode_values", out.switches.modes);

  const Formulas& system = out.system;
  Nodes roots(system.rhs.begin(),
              system.rhs.begin() + (out.extends_built_in() ? 0 : out.extras.variables));
  for (const Nodes& more : {out.crossings(), out.switches.margins, system.peaks, system.integrands})
    roots.insert(roots.end(), more.begin(), more.end());
  const Nodes landmarks = find_landmarks(out.graph, roots);
  out.constant("landmarks", landmarks.size());
  out.function_if_any("landmark_values", landmarks);
}

}  // namespace isoflow::host
