// Taylor recurrences, for a stepper that needs a series.
#include <fmt/format.h>

#include "codegen/emit_series.hpp"
#include "codegen/struct_writer.hpp"
#include "codegen/tabulate_series.hpp"
#include "codegen/unroll_series.hpp"

namespace isoflow::host {

void write_series(StructWriter& out) {
  if (!out.stepper.needs_series) return;
  const int order = out.spec.method.series_order, head = out.spec.method.series_head;
  const SeriesPlan plan = plan_series(out.graph, out.rates, out.spec.method.single_precision);
  out.stepper_scratch = (head > 0 ? 3 : 1) * (order + 2) * (plan.width() + 24);
  const bool is_small = plan.is_small(order);
  const bool unrolled = plan.is_written_out(order, out.spec.for_gpu);
  out.constant("series_order", order);
  out.constant("series_width", unrolled ? out.system.variables : plan.width());
  // Vectors take turns at the series, and share the rest of a step. Large ones would outgrow the
  // first cache.
  const int vectors = !is_small ? 1 : unrolled ? 3 : 2;
  // Two vectors of doubles make one of floats, and a short tail needs another to hide its latency.
  out.constant("interleaving", head == 0 ? vectors : unrolled ? 4 : 2);
  if (head > 0) out.constant("splits_series", 1);
  const auto define = [&](const char* declaration, const std::string& body) {
    out.text += fmt::format(
        "  template <class T, class K>\n  {} {}(Time<T> t, T unit, const T* x, const T* p, K& k) "
        "const {{\n"
        "   using namespace isoflow::math;\n   using W = Time<T>;\n{}  }}\n",
        is_small ? "ISOFLOW_FUNCTION" : "ISOFLOW_OUTLINED", declaration, body);
  };
  if (plan.is_tabled()) {
    const TabulatedSeries tables = tabulate_series(out.graph, plan, order);
    out.function_if_any("series_factors", tables.factors);
    out.stepper_scratch += static_cast<int>(tables.factors.size() + plan.series.size());
    return define("void series",
                  fmt::format("    T factors[{}];\n    series_factors(t, x, p, factors);\n{}",
                              tables.factors.size(), tables.statements));
  }
  const auto emit = unrolled ? unroll_series : emit_series;
  define("void series", emit(out.graph, plan, order, 0, out.input_names()));
  if (head > 0) define("auto split_series", emit(out.graph, plan, order, head, out.input_names()));
}

}  // namespace isoflow::host
