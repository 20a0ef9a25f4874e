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

        if constexpr (Lean && M::invariants > 1) keep_one_anchor(member);
      }
      if (member.running()) {
        if constexpr (Lean) restate_constants(member);
        if (!attempt<Stepper, Lean>(model, job, member)) continue;
      }
      retire<Stepper>(model, job, member, 0);
    }
  }

 private:
  // Tells the compiler which fields need no registers between attempts.
  template <class M>
  ISOFLOW_FUNCTION void restate_constants(Member<M>& member) const {
    member.status = running_status;
    member.next_output = job.schedule.at_start;
    member.turn = 0;
    if constexpr (Stepper::Control::kind == StepKind::adaptive)
      member.evaluations = job.settings.first_step > 0 ? 1 : 2;
    // A simple plan has one invariant, so one anchor can stand for all.
    if constexpr (M::invariants > 1) {
      unroll<M::invariants>([&](int j) {
        member.anchors.initial[j] = member.anchors.initial[0];
        member.anchors.inverse[j] = member.anchors.inverse[0];
      });
    }
  }

  template <class M>
  ISOFLOW_FUNCTION void keep_one_anchor(Member<M>& member) const {
    unroll<M::invariants>([&](int j) {
      if (((job.projection.used >> j) & 1U) == 0) return;
      member.anchors.initial[0] = member.anchors.initial[j];
      member.anchors.inverse[0] = member.anchors.inverse[j];
    });
  }
};

// Asks for 128 registers a thread in double and 80 in single, where the stages can fit in them.
template <class Real, class System>
using LeanBounds = std::conditional_t<(System::variables <= 4),
                                      Kokkos::LaunchBounds<128, sizeof(Real) == 8 ? 4 : 6>,
                                      Kokkos::LaunchBounds<>>;

template <class Stepper, class Real, class Loops = SerialLoops, class Exec, class System,
          class Stored>
void launch_threads(const Exec& exec, const System& system, const Job<Stored>& job) {
  const std::int64_t workers = worker_count(exec, job.members);
  if constexpr (event_count<System> == 0 && !is_large<System>) {
    if (job.schedule.at_start >= job.schedule.before_end && job.projection.simple) {
      return run_workers<Real, SerialLoops, LeanBounds<Real, System>>(
          "isoflow::threads_lean", exec, system, workers, ThreadQueue<Stepper, true, Stored>{job});
    }
  }
  run_workers<Real, Loops>("isoflow::threads", exec, system, workers,
                           ThreadQueue<Stepper, false, Stored>{job});
}

}  // namespace isoflow::detail
