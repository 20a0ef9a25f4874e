// The modes of switches, and the times of those that can be foreseen.
#include <fmt/format.h>

#include "codegen/struct_writer.hpp"

namespace isoflow::host {

void write_switches(StructWriter& out) {
  const Switches& all = out.switches;
  out.constant("modes", all.modes.size());
  out.constant("switches", all.margins.size());
  out.constant("timed_switches", all.waits.size());
  out.function_if_any("mode_values", all.modes);
  if (!all.waits.empty())
    out.function("void switch_waits(Time<T> t, T direction, const T* p, T* out)",
                 {{no_node, all.waits}});
  if (all.margins.empty()) return;
  std::string flags(all.modes.size(), '0');
  for (const Switch& own : all.switches) {
    if (own.kind == Op::sign && own.pace == no_node) flags[own.modes[0]] = '1';
  }
  out.text += fmt::format(
      "  ISOFLOW_FUNCTION static bool is_side(int mode) {{ return \"{}\"[mode] == '1'; }}\n",
      flags);
}

}  // namespace isoflow::host
