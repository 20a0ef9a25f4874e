// A SIMD lane per member, for CPUs. A lane that finishes is refilled at once.
#pragma once

#include <isoflow/kernels/launchers/output_pool.hpp>
#include <isoflow/kernels/launchers/workers.hpp>
#include <isoflow/kernels/step_loop.hpp>

#ifdef ISOFLOW_HAS_LANES

namespace isoflow::detail {

// Interleaved vectors hide latency. A stage's running sums, one per variable and vector, should
// fill about twelve registers.
template <class System>
constexpr int interleaved_vectors() {
  if constexpr (is_large<System>) {
    return vectorises_components<System> ? 1 : 2;
  } else {
    return System::variables > unrolled_components ? 1 : std::clamp(12 / System::variables, 2, 3);
  }
}

template <class Real, class System>
using LanesFor = simd::Pack<Real, interleaved_vectors<System>()>;

template <class Stepper, class Stored>
struct LaneQueue {
  Job<Stored> job;

  template <class M>
  void operator()(M model, std::int64_t /*worker*/) const {
    using Wide = typename M::Wide;
    // Members are started a whole pack at a time and wait here, so that no start is scalar work.
    Member<M> waiting(model);
    Member<M> member(model);
    OutputPool<Stepper, M> pool(model);
    std::uint64_t ready = 0;
    std::uint64_t turns = 0;
    bool exhausted = false;
    for (;;) {
      for_each_lane(!member.running(), [&](int at) {
        while (ready == 0 && !exhausted) exhausted = !start_pack(model, waiting, ready);
        if (ready == 0) return set_lane(member.t, at, job.schedule.end);  // its steps have length 0
        move_lane(model, waiting, __builtin_ctzll(ready), member, at);
        ready &= ready - 1;
      });
      if (!any(member.running())) break;
      turns += run_until_one_finishes(model, member, pool);
    }
    pool.flush(model, job);
    Kokkos::atomic_add(&job.counters->slots, static_cast<unsigned long long>(turns) * Wide::width);
  }

 private:
  // False once the queue is empty.
  template <class M>
  ISOFLOW_OUTLINED bool start_pack(const M& model, Member<M>& waiting, std::uint64_t& ready) const {
    using T = typename M::Scalar;
    const auto first = static_cast<std::int64_t>(Kokkos::atomic_fetch_add(
        &job.counters->claimed, static_cast<unsigned long long>(T::width)));
    if (first >= job.members) return false;
    const auto wanted =
        lane_numbers<T>() < T(std::min<std::int64_t>(job.members - first, T::width));
    start<Stepper>(model, job, waiting, first, wanted);
    for_each_lane(wanted && !convert<typename M::Mask>(waiting.running()),
                  [&](int at) { retire<Stepper>(model, job, waiting, at); });
    ready = bits(waiting.running());
    return true;
  }

  template <class M>
  ISOFLOW_OUTLINED std::uint64_t run_until_one_finishes(const M& model, Member<M>& member,
                                                        OutputPool<Stepper, M>& pool) const {
    for (std::uint64_t turns = 1;; ++turns) {
      const auto finished = attempt<Stepper, false>(model, job, member, pool);
      if (!any(finished)) continue;
      for_each_lane(finished, [&](int at) { retire<Stepper>(model, job, member, at); });
      return turns;
    }
  }
};

template <class Stepper, class Real, class Exec, class System, class Stored>
void launch_lanes(const Exec& exec, const System& system, const Job<Stored>& job) {
  using T = LanesFor<Real, System>;
  run_workers<T>("isoflow::lanes", exec, system,
                 worker_count(exec, (job.members + T::width - 1) / T::width),
                 LaneQueue<Stepper, Stored>{job});
}

}  // namespace isoflow::detail

#endif
