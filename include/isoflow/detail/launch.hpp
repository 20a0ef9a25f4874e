// Picks the shape for a system and a device. The choice never depends on the ensemble, so neither
// does a member's result.
#pragma once

#include <isoflow/detail/teams.hpp>
#include <isoflow/detail/threads.hpp>
#include <isoflow/kernels/workers/module.hpp>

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

template <class Real, class RecipeType, class Exec, class System, class Stored>
void integrate_on_gpu(const Exec& exec, const System& system, const Job<Stored>& job) {
  if constexpr (needs_team<System>()) {
    integrate_on_teams<Real, RecipeType>(exec, system, job);
  } else {
    // Most of the registers of a kernel with outputs go to its interpolant.
    constexpr Needs lean = RecipeType::needs & ~(need::outputs | need::orbits | need::several |
                                                 need::matrices | need::maps);
    if constexpr (event_count<System> + switch_count<System> + extras_of<System>().accumulators() ==
                      0 &&
                  !extras_of<System>().own_spans) {
      if (covers(lean, job.needs))
        return integrate_on_threads<Real, Recipe<typename RecipeType::Stepper, lean>>(exec, system,
                                                                                      job);
    }
    integrate_on_threads<Real, RecipeType>(exec, system, job);
  }
}

template <class Exec, class System>
void measure_on_gpu(const Exec& exec, const System& system, const MeasureJob& job) {
  if constexpr (is_measurable<System>) {
    Measurer body{job, 0, true};
    const std::int64_t tasks = job.members * body.rows();
    const auto measure_with = [&](std::int64_t workers, auto launch_body) {
      body.workers = workers;
      body.end_turn = 0;
      // A measurement costs less than a tenth of a turn of stepping.
      launch_in_slices(system.variables / 10 + 1, job.cancellation, [&](int turns) {
        body.first_turn = body.end_turn;
        body.end_turn += turns;
        launch_body();
        return body.end_turn * workers >= tasks ? SliceEnd::done : SliceEnd::out_of_turns;
      });
    };
    if constexpr (needs_team<System>()) {
      const TeamLeague<Model<System, TeamShape<Exec>, double>, Exec, Measurer> teams(exec, system,
                                                                                     tasks);
      measure_with(teams.count(), [&] { teams.run("isoflow::measure", body); });
    } else {
      measure_with(worker_count(exec, tasks, 1024), [&] {
        launch_tasks("isoflow::measure", exec, body.workers,
                     ThreadWorker<double, NoStepping, System, Measurer>{system, body});
      });
    }
  }
}

template <class System, class Stepper, class Real, Needs Wanted>
struct GpuModule {
  using Exec = Kokkos::DefaultExecutionSpace;
  static void integrate(const WorkerPool& /*pool*/, const void* system, const Job<double>& job) {
    integrate_on_gpu<Real, Recipe<Stepper, Wanted>>(Exec{},
                                                    bound_system<System>(system, job.tables), job);
  }
  static void measure(const WorkerPool& /*pool*/, const void* system, const MeasureJob& job) {
    measure_on_gpu(Exec{}, bound_system<System>(system, job.tables), job);
  }
  static constexpr KernelModule module{&integrate, &measure};
};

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
