#include "codegen/kernel_source.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <isoflow/kernels/abi/gpu_module.hpp>

#include "codegen/struct_writer.hpp"
#include "graph/differences.hpp"
#include "graph/exponentials.hpp"

namespace isoflow::host {
namespace {

// Time stays in double in single precision, unless the struct extends one that takes it as T.
void write_time(StructWriter& out) {
  Nodes roots = out.switches.modes;
  for (const NodeId* root : out.system.kernel_roots()) roots.push_back(*root);
  const bool is_wide = !out.extends_built_in() && out.graph.depends_on(roots, InputKind::time);
  out.constant("wide_time", is_wide ? 1 : 0);
  out.text += fmt::format("  template <class T>\n  using Time = {};\n",
                          is_wide ? "isoflow::detail::WideOf<T>" : "T");
}

void write_extras(StructWriter& out) {
  const auto& [a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r, s, t, u, v] = out.extras;
  out.text += fmt::format(
      "  ISOFLOW_FUNCTION static constexpr isoflow::detail::Extras extras() {{ return {{{}}}; }}\n",
      fmt::join(std::tie(a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r, s, t, u, v), ", "));
}

void write_memory(StructWriter& out) {
  out.text += fmt::format(
      "  static constexpr int work_vectors = {} + isoflow::detail::work_vectors<Base>;\n",
      (out.stepper_scratch + out.scratch + 32) / out.system.variables + 1);
  // Each line may name a value that the compiler keeps on the stack.
  out.constant("stack_scalars", out.stepper_scratch + out.stack_scratch +
                                    24 * out.switches.owners.size() +
                                    std::count(out.text.begin(), out.text.end(), '\n'));
}

std::string struct_source(const KernelSpec& spec) {
  StructWriter out(spec);
  out.text = fmt::format(
      "namespace {{\nstruct Nothing {{}};\nstruct OwnSystem : {0} {{\n  using Base = {0};\n{1}",
      out.extends_built_in() ? spec.built_in : "Nothing",
      spec.has_tables ? "  const double* tables;\n" : "");
  if (out.extras.lagged > 0) out.text += "  isoflow::detail::Past past;\n";
  for (const auto write :
       {write_time, write_extras, write_switches, write_equations, write_invariants, write_series,
        write_jacobian, write_enclosures, write_events, write_summaries, write_tangents,
        write_likelihood, write_noise, write_delays, write_constraints, write_memory})
    write(out);
  return out.text + "};\n}  // namespace\n";
}

}  // namespace

StructWriter::StructWriter(const KernelSpec& of)
    : ExtendedSystem(of.formulas,
                     of.method.stepper->info.splits || of.method.stepper->info.second_order),
      FunctionWriter(
          system, extras, of.is_looped || of.is_large,
          of.for_gpu ? detail::team_size_for(system.variables) / detail::threads_in_a_warp : 1),
      spec(of),
      stepper(of.method.stepper->info),
      graph(system.graph),
      rates(share_exponentials(graph, system.rhs, of.method.single_precision)) {
  extras.pieces =
      extras.noises > 0 && (extras.counted > 0 || extras.transient || !switches.waits.empty() ||
                            detail::covers(of.method.needs, detail::need::halves));
  extras.areas = extras.pieces || stepper.needs_areas;
  // A loop needs all its turns alike.
  if (!of.is_looped) rates = share_differences(graph, rates);
  // The limit is on what users write, and enclosures are several times as long.
  graph.limit *= 16;
}

Nodes StructWriter::crossings() const {
  Nodes functions;
  for (int i = 0; i < extras.counted - extras.timers; ++i)
    functions.push_back(system.events[i].when);
  return functions;
}

// It takes no header of Kokkos or of the standard library, and only its own stepper's.
std::string kernel_source(const KernelSpec& spec) {
  return fmt::format(
      "#define ISOFLOW_STANDALONE_KERNEL\n#include <isoflow/kernels/workers/{}>\n#include "
      "<isoflow/kernels/steppers/{}>\n{}\n{}\nISOFLOW_{}_MODULE({}, {})\n",
      spec.for_gpu ? "gpu_module.hpp" : "module.hpp", spec.method.stepper->info.header,
      spec.built_in.empty() ? "" : "#include <isoflow/systems.hpp>\n",
      spec.has_struct ? struct_source(spec) : "", spec.for_gpu ? "GPU" : "CPU", spec.types(),
      spec.method.needs);
}

}  // namespace isoflow::host
