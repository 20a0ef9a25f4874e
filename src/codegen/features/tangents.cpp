// What carries tangents over events and switches. Their rates are among the equations'.
#include "codegen/struct_writer.hpp"
#include "graph/term.hpp"

namespace isoflow::host {

void write_tangents(StructWriter& out) {
  if (out.extras.tangents() == 0) return;
  std::vector<Case> delays;
  for (std::size_t i = 0; i < out.system.events.size() + out.switches.owners.size(); ++i)
    delays.push_back({no_node, out.delays_of(i)});
  out.function("void delays(int which, Time<T> t, const T* x, const T* p, T* out)", delays);
  if (!out.switches.owners.empty())
    out.function("void cross_switch(T cause, Time<T> t, const T* x, const T* p, T* out)",
                 {{no_node, modes_after_crossing(out.graph, out.switches)}});
  Nodes sizes;
  for (const Input by : out.system.sensitivities) {
    const Term size = abs(Term{&out.graph, out.graph.input(by.kind, by.index)});
    sizes.push_back((by.kind == InputKind::state ? max(size, size.number(1)) : size).id);
  }
  out.function_if_any("varied_sizes", sizes);
}

}  // namespace isoflow::host
