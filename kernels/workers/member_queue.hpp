// A member at a time, for a GPU's thread or team, and for a CPU's scalar kernel.
#pragma once

#include <isoflow/kernels/loop/step_loop.hpp>
#include <isoflow/kernels/workers/warp_pool.hpp>

namespace isoflow::detail {

// Bounds a launch. A worker that runs out of turns parks its member, and the next launch takes it
// up with the same bits.
struct Slice {
  int turns = 0;  // 0: no bound
  bool resumes = false;
  char* parking = nullptr;
  size_t bytes_each = 0;
};

template <class M>
size_t parking_bytes(const typename M::System& system) {
  const size_t scalars = M::in_arena ? arena_scalars(system, Member<M>::vectors, 1, M::serial) : 0;
  return (sizeof(Member<M>) + scalars * sizeof(typename M::Scalar) + 7) / 8 * 8 +
         pool_bytes_a_thread<M>;
}

template <class Stored>
struct MemberQueue {
  static constexpr int members = 1;
  // A warp that changed members after every attempt would mostly do so for one or two of its
  // threads. Waiting for a few attempts lets more of them share the cost.
  static constexpr unsigned attempts_per_turn = 4;
  Job<Stored> job;
  Slice slice = {};

  template <class M>
  static constexpr int vectors = Member<M>::vectors + working_vectors<M>();

  template <class M>
  ISOFLOW_FLATTEN ISOFLOW_FUNCTION void operator()(M model, int64_t worker) const {
    Member<M> member(model);
    member.clear(model);
    if constexpr (M::lags) lend_rings(model, job, member, worker);
    if (slice.resumes) take_up(model, place<M>(worker), member);
#ifdef __CUDA_ARCH__
    if constexpr (pools_in_warps<M>) {
      work_with_warp(model, member, worker);
    } else
#endif
      work_alone(model, member);
    if (slice.turns > 0) park(model, member, place<M>(worker));
  }

 private:
  // One flat loop with one counter: from an inner loop, nvcc would hoist the tolerances into
  // registers that the stages need.
  template <class M>
  ISOFLOW_FUNCTION void work_alone(const M& model, Member<M>& member) const {
    for (unsigned left = slice.turns * attempts_per_turn;; --left) {
      if (left % attempts_per_turn == 0) {
        if (!member.running() && !change_member(model, member)) break;
        if (left == 0 && slice.turns > 0) break;
        if constexpr (M::logs) {
          if (slice.turns > 0 && is_log_due(model)) break;
        }
#ifndef __CUDA_ARCH__
        if (is_requested(job.cancellation)) return;
#endif
      }
      if (member.running()) attempt(model, job, member);
    }
  }

#ifdef __CUDA_ARCH__
  // No thread leaves before the others, or before the pool is empty.
  template <class M>
  __device__ void work_with_warp(const M& model, Member<M>& member, int64_t worker) const {
    const WarpPool<M> pool(warp_parking(worker) + threads_in_a_warp * parked_bytes<M>());
    bool is_ending = false;
    for (unsigned left = slice.turns * attempts_per_turn;; --left) {
      if (left % attempts_per_turn == 0 && !is_ending) {
        const bool has_member = member.running() || change_member(model, member);
        is_ending = !__any_sync(whole_warp, has_member) || (left == 0 && slice.turns > 0);
      }
      if (pool.interpolate(model, job, is_ending) == 0 && is_ending) break;
      if (member.running() && !is_ending) attempt(model, job, member, pool);
    }
  }
#endif

  // One answer for all of a team's threads.
  template <class M>
  ISOFLOW_FUNCTION bool is_log_due(const M& model) const {
    return model.sum(1, [&](int /*only*/) {
      return job.events.is_due(read_atomically(job.counters->events)) ? 1 : 0;
    }) > 0;
  }

  // False once the queue is empty.
  template <class M>
  ISOFLOW_FUNCTION bool change_member(const M& model, Member<M>& member) const {
    if (member.status != vacant_status) retire(model, job, member, 0);
    member.status = vacant_status;
    const int64_t index = take_number(model, job.counters->claimed);
    if (index >= job.members) return false;
    start(model, job, member, index, true);
    return true;
  }

  // A warp's share of the parking has its members, and then its pool.
  ISOFLOW_FUNCTION char* warp_parking(int64_t worker) const {
    return slice.parking + (worker - worker % threads_in_a_warp) * slice.bytes_each;
  }
  template <class M>
  ISOFLOW_FUNCTION size_t parked_bytes() const {
    return slice.bytes_each - pool_bytes_a_thread<M>;
  }

  template <class M>
  ISOFLOW_FUNCTION Member<M>& place(int64_t worker) const {
    auto* own = reinterpret_cast<Member<M>*>(
        pools_in_warps<M> ? warp_parking(worker) + worker % threads_in_a_warp * parked_bytes<M>()
                          : slice.parking + worker * slice.bytes_each);
    // Or nvcc tests for null on the way to each base class, and the lean kernels spill.
    if (own == nullptr) __builtin_unreachable();
    return *own;
  }

  template <class M>
  ISOFLOW_FUNCTION void park(const M& model, const Member<M>& member, Member<M>& parked) const {
    if (member.status == vacant_status) return model.once([&] { parked.status = vacant_status; });
    const auto copy = [](const auto& from, auto& to) { to = from; };
    model.once([&] {
      if constexpr (M::in_arena) {
        M beside = model;
        beside.unused = reinterpret_cast<char*>(&parked + 1);
        beside.end = reinterpret_cast<char*>(&parked) + slice.bytes_each;
        new (Placement{&parked}) Member<M>(beside);
      }
      Member<M>::for_each_scalar(member, parked, copy);
      add_atomically(job.counters->parked, 1);
    });
    Member<M>::for_each_component(model, member, parked, copy);
  }

  template <class M>
  ISOFLOW_FUNCTION static void take_up(const M& model, const Member<M>& parked, Member<M>& member) {
    if (parked.status == vacant_status) return;
    Member<M>::for_each_field(model, parked, member, [](const auto& from, auto& to) { to = from; });
    model.sync();
  }
};

}  // namespace isoflow::detail
