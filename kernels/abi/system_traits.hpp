// Reads the optional parts of a system. docs/cpp.md has the contract.
#pragma once

#include <isoflow/kernels/abi/extras.hpp>
#include <isoflow/kernels/abi/past.hpp>
#include <isoflow/kernels/base/shape.hpp>

namespace isoflow::detail {

template <class Void, template <class> class Expression, class System>
struct Detector {
  static constexpr bool value = false;
};
template <template <class> class Expression, class System>
struct Detector<void_t<Expression<System>>, Expression, System> {
  static constexpr bool value = true;
};

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names
// constant_name<System>: the system's static member of that name, or zero.
#define ISOFLOW_OPTIONAL_CONSTANT(constant_name, member) \
  template <class System, class = void>                  \
  inline constexpr int constant_name = 0;                \
  template <class System>                                \
  inline constexpr int constant_name<System, enable_if_t<(System::member > 0)>> = System::member;

// trait_name<System>: whether the system has a function template of that name.
#define ISOFLOW_OPTIONAL_FUNCTION(trait_name, member)                                            \
  template <class System, class = void>                                                          \
  inline constexpr bool trait_name = false;                                                      \
  template <class System>                                                                        \
  inline constexpr bool trait_name<System, void_t<decltype(&System::template member<double>)>> = \
      true;

// NOLINTEND(bugprone-macro-parentheses)

ISOFLOW_OPTIONAL_CONSTANT(is_large, large)
ISOFLOW_OPTIONAL_CONSTANT(vectorises_components, vectorise_components)
ISOFLOW_OPTIONAL_CONSTANT(is_separable, separable)
ISOFLOW_OPTIONAL_CONSTANT(is_second_order, second_order)
ISOFLOW_OPTIONAL_CONSTANT(fixed_parameters, parameters)
ISOFLOW_OPTIONAL_CONSTANT(invariant_count, invariants)
ISOFLOW_OPTIONAL_CONSTANT(event_count, events)
ISOFLOW_OPTIONAL_CONSTANT(observable_count, observables)
ISOFLOW_OPTIONAL_CONSTANT(work_vectors, work_vectors)
ISOFLOW_OPTIONAL_CONSTANT(takes_wide_time, wide_time)
ISOFLOW_OPTIONAL_CONSTANT(has_certain_invariants, certain_invariants)
// Of generated systems; src/problem/switches.hpp explains them.
ISOFLOW_OPTIONAL_CONSTANT(mode_count, modes)
ISOFLOW_OPTIONAL_CONSTANT(switch_count, switches)
ISOFLOW_OPTIONAL_CONSTANT(timed_switch_count, timed_switches)
ISOFLOW_OPTIONAL_CONSTANT(is_narrow_in_step, narrow_in_step)
ISOFLOW_OPTIONAL_CONSTANT(is_narrow_in_search, narrow_in_search)
ISOFLOW_OPTIONAL_CONSTANT(has_ranges, has_ranges)
ISOFLOW_OPTIONAL_CONSTANT(has_smooth_surfaces, has_smooth_surfaces)
ISOFLOW_OPTIONAL_CONSTANT(has_edges, has_edges)
ISOFLOW_OPTIONAL_CONSTANT(series_order, series_order)
ISOFLOW_OPTIONAL_CONSTANT(series_width, series_width)
ISOFLOW_OPTIONAL_CONSTANT(has_split_series, splits_series)
ISOFLOW_OPTIONAL_CONSTANT(factor_size, factor_size)
ISOFLOW_OPTIONAL_CONSTANT(has_tabled_factors, tabled_factors)
ISOFLOW_OPTIONAL_CONSTANT(hidden_constraints, hidden_constraints)
ISOFLOW_OPTIONAL_CONSTANT(stack_scalars, stack_scalars)
ISOFLOW_OPTIONAL_CONSTANT(chosen_interleaving, interleaving)
ISOFLOW_OPTIONAL_CONSTANT(has_half_rates, half_rates)
ISOFLOW_OPTIONAL_CONSTANT(adds_hidden_rates, adds_hidden_rates)
ISOFLOW_OPTIONAL_FUNCTION(has_event_cuts, event_cuts)
ISOFLOW_OPTIONAL_FUNCTION(has_target, target)
ISOFLOW_OPTIONAL_FUNCTION(has_map, map)
ISOFLOW_OPTIONAL_FUNCTION(has_exact, exact)
ISOFLOW_OPTIONAL_FUNCTION(has_step_density, step_density)
#undef ISOFLOW_OPTIONAL_CONSTANT
#undef ISOFLOW_OPTIONAL_FUNCTION

template <class System>
using SmallRhs = decltype(&System::template rhs<double>);
template <class System>
using LargeRhs = decltype(&System::template rhs<double, ArenaShape<SerialLoops>>);
template <class System>
using SmallGradient = decltype(&System::template gradient<double>);
template <class System>
using LargeGradient = decltype(&System::template gradient<double, ArenaShape<SerialLoops>>);
template <class System>
using LargeForce = decltype(&System::template force<double, ArenaShape<SerialLoops>>);
template <class System>
using MomentumTest = decltype(System::is_momentum(0));
template <class System>
using Describe = decltype(declval<const System&>().describe());
template <class System>
using DeclaredExtras = decltype(System::extras());
template <class System>
using ParameterCount = decltype(declval<const System&>().parameters);

template <template <class> class Expression, class System>
inline constexpr bool provides = Detector<void, Expression, System>::value;

template <class System>
inline constexpr bool has_rhs =
    conditional_t<is_large<System> != 0, Detector<void, LargeRhs, System>,
                  Detector<void, SmallRhs, System>>::value;
template <class System>
inline constexpr bool has_gradient =
    conditional_t<is_large<System> != 0, Detector<void, LargeGradient, System>,
                  Detector<void, SmallGradient, System>>::value;

template <class System>
ISOFLOW_FUNCTION constexpr Extras extras_of() {
  if constexpr (provides<DeclaredExtras, System>) {
    return System::extras();
  } else {
    return {};
  }
}

template <class System>
inline constexpr int hidden_count = extras_of<System>().hidden();

template <class System>
inline constexpr int hidden_parameters = extras_of<System>().modes_at() + mode_count<System>;

template <class System>
inline constexpr int stored_parameters = fixed_parameters<System> + hidden_parameters<System>;

template <class System>
ISOFLOW_FUNCTION int parameter_count(const System& system) {
  if constexpr (provides<ParameterCount, System>) {
    return system.parameters + hidden_parameters<System>;
  } else {
    return hidden_parameters<System>;
  }
}

template <class System>
using TableData = decltype(System::tables);

// What the host holds. A generated system with tables extends that with a pointer to them.
template <class System, bool HasTables = provides<TableData, System>>
struct HostObject {
  using Type = System;
};
template <class System>
struct HostObject<System, true> {
  using Type = typename System::Base;
};
template <class System>
using ObjectOf = typename HostObject<System>::Type;

template <class System>
ISOFLOW_FUNCTION System bound_system(const void* object, [[maybe_unused]] const double* tables,
                                     [[maybe_unused]] const Past& past = {}) {
  if constexpr (extras_of<System>().lagged > 0) {
    return {*static_cast<const ObjectOf<System>*>(object), tables, past};
  } else if constexpr (provides<TableData, System>) {
    return {*static_cast<const ObjectOf<System>*>(object), tables};
  } else {
    return *static_cast<const System*>(object);
  }
}

template <class System>
constexpr void check_system() {
  static_assert(__is_trivially_copyable(System),
                "isoflow: a system is copied to the device, so it must be trivially copyable");
  static_assert(
      has_rhs<System>,
      "isoflow: a system needs `template <class T> void rhs(T t, const T* x, const T* p, "
      "T* dx) const`; a large one takes `Team team` first, as `template <class T, class Team>`");
  static_assert(invariant_count<System> <= 32, "isoflow: a system has at most 32 invariants");
  static_assert(!is_large<System> || !has_map<System>,
                "isoflow: large systems cannot have conjugating maps");
}

}  // namespace isoflow::detail
