// What carries tangents over events and switches. Their rates are among the equations'.
#include "codegen/struct_writer.hpp"

namespace isoflow::host {

void write_tangents(StructWriter& out) {
  if (out.extras.tangents() == 0) return;
  std::vector<Case> delays;
  for (std::size_t i = 0; i < out.system.events.size() + out.switches.margins.size(); ++i)
    delays.push_back({no_node, out.delays_of(i)});
  out.function("void delays(int which, Time<T> t, const T* x, const T* p, T* out)", delays);
}

}  // namespace isoflow::host
