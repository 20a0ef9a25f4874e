// A SIMD lane per member, for CPUs. A lane that finishes is refilled at once.
#pragma once

#include <isoflow/kernels/loop/step_loop.hpp>
#include <isoflow/kernels/simd/pack.hpp>
#include <isoflow/kernels/workers/output_pool.hpp>

namespace isoflow::detail {

// Interleaved vectors hide latency. A stage's running sums, one per variable and vector, should
// fill about twelve registers.
template <class System, class Stepper>
constexpr int interleaved_vectors() {
  // With four, the loop outgrows an older processor's decoded instructions.
  constexpr bool has_room = ISOFLOW_VECTOR_BYTES == 64;
  if constexpr (chosen_interleaving<System> != 0) {
    return chosen_interleaving<System> == 4 && !has_room ? 2 : chosen_interleaving<System>;
  } else if constexpr (is_large<System>) {
    return vectorises_components<System> ? 1 : 2;
  } else {
    constexpr int size = System::variables + hidden_count<System>;
    // A Nyström stepper sums only forces. But the more lanes, the more often one must search.
    constexpr bool searches = extras_of<System>().accumulators() + mode_count < System >> 0;
    if (size <= 4) return Stepper::second_order && has_room && !searches ? 4 : 3;
    return size > unrolled_components ? 1 : 2;
  }
}

template <class Real, class System, class Stepper = StepperBase>
using LanesFor =
    simd::Pack<Real, (interleaved_vectors<System, Stepper>() < Stepper::most_interleaved
                          ? interleaved_vectors<System, Stepper>()
                          : Stepper::most_interleaved)>;

template <class Stored>
struct LaneQueue {
  static constexpr int members = 2;  // one at work, and one waiting
  Job<Stored> job;

  template <class M>
  static constexpr int vectors = members* Member<M>::vectors + working_vectors<M>();

  template <class M>
  void operator()(M model, [[maybe_unused]] int64_t worker) const {
    using Wide = typename M::Wide;
    // Members are started a whole pack at a time and wait here, so that no start is scalar work.
    Member<M> waiting(model);
    Member<M> member(model);
    waiting.clear(model);
    member.clear(model);
    if constexpr (M::lags) {
      static_assert(2 * Wide::width <= Past::lanes_of_a_worker);
      lend_rings(model, job, waiting, worker * Past::lanes_of_a_worker);
      lend_rings(model, job, member, worker * Past::lanes_of_a_worker + Wide::width);
    }
    OutputPool<M> pool(model);
    uint64_t ready = 0;
    uint64_t turns = 0;
    bool exhausted = false;
    for (;;) {
      for (uint64_t idle = bits(!member.running()); idle != 0;) {
        while (ready == 0 && !exhausted) exhausted = !start_pack(model, waiting, ready);
        if (ready == 0) {
          member.t = select(member.running(), member.t, Wide(job.schedule.end));  // no more steps
          break;
        }
        move_lanes(model, waiting, ready, member, idle);
      }
      if (!any(member.running()) || is_requested(job.cancellation)) break;
      turns += run_until_one_finishes(model, member, pool);
    }
    pool.flush(model, job);
    add_atomically(job.counters->slots, turns * Wide::width);
  }

 private:
  // Moves the first few that are ready to the first idle lanes, as far as both lie side by side,
  // and strikes them off.
  template <class M>
  ISOFLOW_OUTLINED static void move_lanes(const M& model, Member<M>& source, uint64_t& ready,
                                          Member<M>& target, uint64_t& idle) {
    constexpr int vector = native::size<native::Doubles>;
    const int from = __builtin_ctzll(ready), to = __builtin_ctzll(idle);
    const uint64_t both = (ready >> from) & (idle >> to) & ((1U << (vector - to % vector)) - 1);
    const int count = __builtin_ctzll(~both);
    const uint64_t moved = (uint64_t{1} << count) - 1;
    ready ^= moved << from, idle ^= moved << to;
    typename M::Scalar free_rings;
    if constexpr (M::lags) free_rings = ring_number(model, target);
    Member<M>::for_each_field(model, source, target,
                              [&](const auto& a, auto& b) { copy_lanes(a, from, b, to, count); });
    if constexpr (M::lags) {
      for (int i = 0; i < count; ++i)
        set_lane(ring_number(model, source), from + i, lane(free_rings, to + i));
    }
  }

  // False once the queue is empty.
  template <class M>
  ISOFLOW_OUTLINED bool start_pack(const M& model, Member<M>& waiting, uint64_t& ready) const {
    using T = typename M::Scalar;
    const int64_t first = add_atomically(job.counters->claimed, T::width);
    if (first >= job.members) return false;
    const auto wanted = lane_numbers<T>() < T(min<int64_t>(job.members - first, T::width));
    start(model, job, waiting, first, wanted);
    for_each_lane(wanted && !convert<typename M::Mask>(waiting.running()),
                  [&](int at) { retire(model, job, waiting, at); });
    ready = bits(waiting.running());
    return true;
  }

  template <class M>
  ISOFLOW_OUTLINED uint64_t run_until_one_finishes(const M& model, Member<M>& member,
                                                   OutputPool<M>& pool) const {
    for (uint64_t turns = 1;; ++turns) {
      const auto finished = attempt(model, job, member, pool);
      if (!any(finished) && !is_requested(job.cancellation)) continue;
      for_each_lane(finished, [&](int at) { retire(model, job, member, at); });
      return turns;
    }
  }
};

}  // namespace isoflow::detail
