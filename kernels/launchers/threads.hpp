// A thread per member: the shape for small systems on a GPU, and the scalar kernel on a CPU.
#pragma once

#include <isoflow/kernels/launchers/workers.hpp>
#include <isoflow/kernels/step_loop.hpp>

namespace isoflow::detail {

// The loop is flat, so a thread that finishes early takes a new member while its warp steps on.
template <class Stepper, bool Lean, class Stored>
struct ThreadQueue {
  Job<Stored> job;

  template <class M>
  ISOFLOW_FLATTEN ISOFLOW_FUNCTION void operator()(M model, std::int64_t /*worker*/) const {
    Member<M> member(model);
    for (;;) {
      if (!member.running()) {
        const auto index =
            static_cast<std::int64_t>(Kokkos::atomic_fetch_add(&job.counters->claimed, 1ULL));
        if (index >= job.members) return;
        start<Stepper>(model, job, member, index, true);
      }
      if (!member.running() || attempt<Stepper, Lean>(model, job, member))
        retire<Stepper>(model, job, member, 0);
    }
  }
};

template <class Stepper, class Real, class Loops = SerialLoops, class Exec, class System,
          class Stored>
void launch_threads(const Exec& exec, const System& system, const Job<Stored>& job) {
  const std::int64_t workers = worker_count(exec, job.members);
  if constexpr (event_count<System> == 0 && !is_large<System>) {
    if (job.schedule.at_start >= job.schedule.before_end && job.projection.simple) {
      return run_workers<Real>("isoflow::threads_lean", exec, system, workers,
                               ThreadQueue<Stepper, true, Stored>{job});
    }
  }
  run_workers<Real, Loops>("isoflow::threads", exec, system, workers,
                           ThreadQueue<Stepper, false, Stored>{job});
}

}  // namespace isoflow::detail
