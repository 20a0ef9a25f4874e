// What a row of observations adds to the log-likelihood and to its gradient.
#include "codegen/struct_writer.hpp"

namespace isoflow::host {

void write_likelihood(StructWriter& out) {
  if (out.extras.data == 0) return;
  out.function("void log_density(Time<T> t, const T* x, const T* d, const T* p, T* out)",
               {{no_node, out.density_and_gradient()}});
}

}  // namespace isoflow::host
