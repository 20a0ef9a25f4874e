// Taylor recurrences, for a stepper that needs a series.
#include <fmt/format.h>

#include "codegen/emit_series.hpp"
#include "codegen/struct_writer.hpp"
#include "codegen/unroll_series.hpp"

namespace isoflow::host {

void write_series(StructWriter& out) {
  if (!out.stepper.needs_series) return;
  constexpr int most_inlined_coefficients = 256;
  const int order = out.spec.method.series_order;
  const SeriesPlan plan = plan_series(out.graph, out.rates, out.spec.method.single_precision);
  out.stepper_scratch = (order + 2) * (plan.width() + 24);
  const bool is_small = plan.width() * order <= most_inlined_coefficients;
  // Only unrolled can they be in a GPU's registers.
  const bool unrolled = out.spec.for_gpu ? is_small : plan.is_short(order);
  out.constant("series_order", order);
  out.constant("series_width", unrolled ? out.system.variables : plan.width());
  // Vectors take turns at the series, and share the rest of a step. Wide ones would outgrow the
  // first cache.
  out.constant("interleaving", !is_small || plan.width() > 14 ? 1 : unrolled ? 3 : 2);
  out.text += fmt::format(
      "  template <class T, class K>\n  {} void series(Time<T> t, T unit, const T* x, "
      "const T* p, K& k) const {{\n   using namespace isoflow::math;\n   using W = Time<T>;\n{}  "
      "}}\n",
      is_small ? "ISOFLOW_FUNCTION" : "ISOFLOW_OUTLINED",
      (unrolled ? unroll_series : emit_series)(out.graph, plan, order, out.input_names()));
}

}  // namespace isoflow::host
