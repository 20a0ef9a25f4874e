// Picks the shape for a system and a device.
#pragma once

#include <isoflow/kernels/launchers/lanes.hpp>
#include <isoflow/kernels/launchers/teams.hpp>
#include <isoflow/kernels/launchers/threads.hpp>

namespace isoflow::detail {

struct Threads {
  template <class Stepper, class Real, class Exec, class System, class Job>
  void launch(const Exec& exec, const System& system, const Job& job) const {
    launch_threads<Stepper, Real>(exec, system, job);
  }
};

#ifdef ISOFLOW_HAS_LANES
struct Lanes {
  template <class Stepper, class Real, class Exec, class System, class Job>
  void launch(const Exec& exec, const System& system, const Job& job) const {
    launch_lanes<Stepper, Real>(exec, system, job);
  }
};
#endif

struct Teams {
  int size = 0;

  template <class Stepper, class Real, class Exec, class System, class Job>
  void launch(const Exec& exec, const System& system, const Job& job) const {
    launch_teams<Stepper, Real>(exec, system, job, size);
  }
};

// The choice never depends on the ensemble, so neither does a member's result.
struct FastestLauncher {
  template <class Stepper, class Real, class Exec, class System, class Job>
  void launch(const Exec& exec, const System& system, const Job& job) const {
    if constexpr (runs_on_host<Exec>) {
#ifdef ISOFLOW_HAS_LANES
      if constexpr (vectorises_components<System>) {
        // Beyond this, a pack of members no longer fits the second-level cache.
        if (system.variables > 256)
          return launch_threads<Stepper, Real, VectorLoops>(exec, system, job);
      }
      launch_lanes<Stepper, Real>(exec, system, job);
#else
      launch_threads<Stepper, Real>(exec, system, job);
#endif
    } else if constexpr (is_large<System>) {
      launch_teams<Stepper, Real>(exec, system, job);
    } else {
      launch_threads<Stepper, Real>(exec, system, job);
    }
  }
};

}  // namespace isoflow::detail
