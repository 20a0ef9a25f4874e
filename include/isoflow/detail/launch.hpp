// Launches the kernels of the C++ API, which Kokkos compiles with the caller's code.
#pragma once

#include <isoflow/detail/teams.hpp>
#include <isoflow/detail/threads.hpp>

namespace isoflow::detail {

template <class Real, class RecipeType, class Exec, class System, class Stored>
void integrate_on_gpu(const Exec& exec, const System& system, const Job<Stored>& job) {
  if constexpr (needs_team<System>()) {
    integrate_on_teams<Real, RecipeType>(exec, system, job);
  } else {
    if constexpr (has_lean_kernel<System>) {
      constexpr Needs lean = lean_part<RecipeType::needs>;
      if (covers(lean, job.needs))
        return integrate_on_threads<Real, Recipe<typename RecipeType::Stepper, lean>>(exec, system,
                                                                                      job);
    }
    integrate_on_threads<Real, RecipeType>(exec, system, job);
  }
}

// What `integrate` uses. It learns the projection only at run time, so its kernel has them all.
struct FastestLauncher {
  template <class Stepper, class Real, class Exec, class System, class Job>
  void launch(const Exec& exec, const System& system, const Job& job) const {
    if constexpr (runs_on_host<Exec>) {
      integrate_on_cpu<Real, Recipe<Stepper>>(pool_of(exec), system, job);
    } else {
      integrate_on_gpu<Real, Recipe<Stepper>>(exec, system, job);
    }
  }
};

}  // namespace isoflow::detail
