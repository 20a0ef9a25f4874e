// Picks a GPU's shape for a system. The choice never depends on the ensemble, so neither does a
// member's result.
#pragma once

#include <isoflow/kernels/abi/gpu_module.hpp>
#include <isoflow/kernels/member/model.hpp>

namespace isoflow::detail {

// CUDA reserves a kernel's stack for every thread that the card can hold, some 200,000. Past about
// 20 kB of it, a member's vectors go to a team's scratch memory.
template <class System>
constexpr bool needs_team() {
  if constexpr (is_large<System>) {
    return true;
  } else {
    return (System::variables + hidden_count<System>)*(36 + invariant_count<System>)+3 *
                   stored_parameters<System> +
               12 * switch_count<System> + series_order<System> * series_width<System> +
               factor_size<System> >
           2600;
  }
}

// Where one thread evaluates the equations, more than a warp would only wait for it.
template <class System>
int team_size_of(const System& system, int hidden, int most = largest_team) {
  return is_large<System> ? team_size_for(system.variables + hidden, most) : threads_in_a_warp;
}

// Most of the registers of a thread with outputs go to its interpolant. So a lean kernel, with
// these needs alone, stands beside the full one.
template <Needs Wanted>
inline constexpr Needs lean_part = Wanted & ~(need::outputs | need::orbits | need::several |
                                              need::matrices | need::maps);

template <class System>
inline constexpr bool has_lean_kernel =
    !needs_team<System>() && !extras_of<System>().own_spans && extras_of<System>().lagged == 0 &&
    event_count<System> + switch_count<System> + extras_of<System>().accumulators() == 0;

// How many threads a multiprocessor should hold, which bounds each one's registers. Where the
// stages can fit, that is 128 in double and 80 in single, and 128 in single with an interpolant.
template <class M>
struct Occupancy {
  static constexpr bool single = sizeof(typename M::Scalar) == 4;
  static constexpr bool fits = M::System::variables <= 4 && M::watched + M::timed_switches == 0 &&
                               !M::is_narrow && !M::lags && !M::accumulates && !M::own_spans &&
                               factor_size<typename M::System> == 0 && M::held <= 1 &&
                               M::Stepper::rows <= 16 && series_order<typename M::System> == 0;
  static constexpr bool lean = !M::looks_inside;
  static constexpr int blocks = !fits ? 2 : lean ? (single ? 6 : 4) : (single ? 4 : 2);
  static constexpr int threads = fits ? threads_in_a_block * blocks : 512;
};

}  // namespace isoflow::detail
