#include "codegen/kernel_spec.hpp"

#include <fmt/format.h>

#include "problem/extended.hpp"
#include "problem/noise.hpp"

namespace isoflow::host {
namespace {

// Without what the host computes, so that a change to that compiles nothing.
Formulas kernel_part_of(const Formulas& all) {
  Formulas part{{static_cast<const FormulaRoots&>(all)}};
  part.summaries.clear();
  part.hamiltonian = no_node;
  // Only tangents need the formulas of a timer's times.
  if (all.extras().tangents() == 0) {
    for (FormulaEvent& event : part.events)
      event = {event.when, event.direction, event.actions, event.condition, event.set};
  }
  const std::vector<NodeId*> places = part.kernel_roots();
  Nodes roots;
  for (const NodeId* place : places) roots.push_back(*place);
  part.graph.limit = all.graph.limit;
  roots = part.graph.imported(all.graph, roots);
  for (std::size_t i = 0; i < places.size(); ++i) *places[i] = roots[i];
  return part;
}

// Each struct is taken apart whole, so a new field does not compile until it is named here.
class SpecBytes {
 public:
  std::string bytes;

  void add(const KernelSpec& spec) {
    const auto& [method, gpu, built_in, has_struct, large, looped, tables, formulas] = spec;
    const auto& [stepper, order, head, single, needs] = method;
    all(stepper->type, order, head, single, needs, gpu, built_in, has_struct, large, looped, tables,
        static_cast<const FormulaRoots&>(formulas), formulas.graph);
  }

 private:
  template <class... Values>
  void all(const Values&... values) {
    (add(values), ...);
  }

  template <class Number, std::enable_if_t<std::is_scalar_v<Number>, int> = 0>
  void add(const Number& number) {
    bytes.append(reinterpret_cast<const char*>(&number), sizeof number);
  }

  template <class List, class = typename List::value_type>
  void add(const List& list) {
    add(list.size());
    for (const auto& item : list) add(item);
  }

  void add(const FormulaRoots& roots) {
    const auto& [variables, parameters, rhs, invariants, observables, events, peaks, integrands,
                 summaries, indicators, sensitivities, density, hamiltonian, spans, transient,
                 cells, data, log_density, noises, stratonovich, diffusion, driven, substep, lagged,
                 residuals, inertia, hidden_constraints] = roots;
    const auto& [vectors, megno, fli] = indicators;
    all(variables, parameters, rhs, invariants, observables, events, peaks, integrands, summaries,
        vectors, megno, fli, sensitivities, density, hamiltonian, spans, transient, cells, data,
        log_density, noises, stratonovich, diffusion, driven, substep, lagged, residuals, inertia,
        hidden_constraints);
  }

  void add(const FormulaInvariant& invariant) {
    const auto& [value, target, map, inverse] = invariant;
    all(value, target, map, inverse);
  }

  void add(const FormulaEvent& event) {
    const auto& [when, direction, actions, condition, set, at, every, from, until] = event;
    const auto& [number, stop_after, acts, logged, on_jump, at_start, loops] = actions;
    all(when, direction, number, stop_after, acts, logged, on_jump, at_start, loops, condition, set,
        at, every, from, until);
  }

  void add(const Input& input) { all(input.kind, input.index); }

  void add(const Graph& graph) {
    for (NodeId id = 0; id < graph.size(); ++id) {
      const auto& [op, kind, args, value] = graph[id];
      all(op, kind, args[0], args[1], args[2], value);
    }
  }
};

}  // namespace

KernelSpec::KernelSpec(const Problem& problem, const KernelMethod& of, bool is_for_gpu)
    : method(of), for_gpu(is_for_gpu), built_in(problem.type) {
  // A GPU's module has a lean kernel beside the full one.
  if (for_gpu) method.needs |= detail::need::outputs;
  const detail::Extras extras = problem.extras();
  const bool stepper_needs_rates = of.stepper->info.needs_series || of.stepper->info.needs_jacobian;
  has_struct = !problem.is_built_in() || stepper_needs_rates || !problem.observables.empty() ||
               !problem.summaries.empty() || extras.accumulators() > 0 || extras.own_spans;
  if (!has_struct) return;
  is_large = problem.is_large;
  is_looped = for_gpu || of.stepper->info.needs_jacobian ? problem.is_long() : problem.is_looped();
  has_tables = !problem.tables.empty() || extras.lagged > 0;
  if (problem.is_built_in() && (stepper_needs_rates || ExtendedSystem::needs_rates(extras))) {
    Formulas traced = problem.formulas;
    if (is_large && !stepper_needs_rates) traced.graph.limit = max_looped_nodes;
    traced.rhs = problem.tracer->rhs(traced);
    formulas = kernel_part_of(traced);
  } else if (extras.noises > 0) {
    Formulas noisy = problem.formulas;
    if (!noisy.invariants.empty()) noisy.driven = driven_rates(noisy);
    suit_stepper(noisy, of.stepper->info);
    formulas = kernel_part_of(noisy);
  } else {
    formulas = kernel_part_of(problem.formulas);
  }
}

std::string KernelSpec::types() const {
  return fmt::format("{}, {}{}, {}", has_struct ? "OwnSystem" : built_in, method.stepper->type,
                     method.series_order > 0
                         ? fmt::format("<{}, {}>", method.series_order, method.series_head)
                         : "",
                     method.single_precision ? "float" : "double");
}

std::string fingerprint_of(const KernelSpec& spec) {
  SpecBytes all;
  all.add(spec);
  return fingerprint(all.bytes);
}

}  // namespace isoflow::host
