// Integrates an ensemble. docs/cpp.md has the contract for systems.
#pragma once

#include <isoflow/detail/integrate_views.hpp>
#include <isoflow/method.hpp>
#include <isoflow/result.hpp>
#include <isoflow/steppers.hpp>

namespace isoflow {

/// Advances each row of `states` (members × variables) over `time`, in place, and returns once that
/// is done. A failed member keeps its last good state. The views' type sets the precision.
/// Throws InputError, before any work, for settings that cannot be run.
template <class Stepper = Dop853, class Exec, class System, class States, class Parameters,
          std::enable_if_t<Kokkos::is_view<Parameters>::value, int> = 0>
auto integrate(const Exec& exec, const System& system, const States& states,
               const Parameters& parameters, const Time& time, const Method& method = {}) {
  return detail::integrate_with<Stepper>(detail::FastestLauncher{}, exec, system, states,
                                         parameters, time, method);
}

/// For a system without parameters.
template <class Stepper = Dop853, class Exec, class System, class States>
auto integrate(const Exec& exec, const System& system, const States& states, const Time& time,
               const Method& method = {}) {
  return integrate<Stepper>(
      exec, system, states,
      Kokkos::View<typename States::value_type**, typename Exec::memory_space>(), time, method);
}

}  // namespace isoflow
