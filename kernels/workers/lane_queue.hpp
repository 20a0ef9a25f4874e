// A SIMD lane per member, for CPUs. A lane that finishes is refilled at once.
#pragma once

#include <isoflow/kernels/loop/step_loop.hpp>
#include <isoflow/kernels/simd/pack.hpp>
#include <isoflow/kernels/workers/output_pool.hpp>

namespace isoflow::detail {

// Interleaved vectors hide latency. A stage's running sums, one per variable and vector, should
// fill about twelve registers.
template <class System>
constexpr int interleaved_vectors() {
  if constexpr (chosen_interleaving<System> == 4 && ISOFLOW_VECTOR_BYTES < 64) {
    return 2;  // with four, the loop outgrows an older processor's decoded instructions
  } else if constexpr (chosen_interleaving<System> != 0) {
    return chosen_interleaving<System>;
  } else if constexpr (is_large<System>) {
    return vectorises_components<System> ? 1 : 2;
  } else {
    constexpr int size = System::variables + hidden_count<System>;
    return size > unrolled_components ? 1 : size <= 4 ? 3 : 2;
  }
}

template <class Real, class System, int Most = 4>
using LanesFor =
    simd::Pack<Real, (interleaved_vectors<System>() < Most ? interleaved_vectors<System>() : Most)>;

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
      for_each_lane(!member.running(), [&](int at) {
        while (ready == 0 && !exhausted) exhausted = !start_pack(model, waiting, ready);
        if (ready == 0) return set_lane(member.t, at, job.schedule.end);  // its steps have length 0
        move_lane(model, waiting, __builtin_ctzll(ready), member, at);
        ready &= ready - 1;
      });
      if (!any(member.running()) || is_requested(job.cancellation)) break;
      turns += run_until_one_finishes(model, member, pool);
    }
    pool.flush(model, job);
    add_atomically(job.counters->slots, turns * Wide::width);
  }

 private:
  template <class M>
  ISOFLOW_OUTLINED static void move_lane(const M& model, Member<M>& source, int from,
                                         Member<M>& target, int to) {
    [[maybe_unused]] const auto free_ring = M::lags ? lane(ring_number(model, target), to) : 0;
    Member<M>::for_each_field(model, source, target,
                              [&](const auto& a, auto& b) { set_lane(b, to, lane(a, from)); });
    if constexpr (M::lags) set_lane(ring_number(model, source), from, free_ring);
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
