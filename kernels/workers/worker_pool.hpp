// Running a body on a CPU's cores. Kokkos hands out the work through a plain function pointer, so
// that a kernel compiles without it.
#pragma once

#include <isoflow/kernels/workers/measure.hpp>
#include <isoflow/kernels/workers/member_queue.hpp>

#ifdef ISOFLOW_HAS_LANES
#include <isoflow/kernels/workers/lane_queue.hpp>
#endif

namespace isoflow::detail {

// The tails of a wave underflow, and x86 is very slow on subnormal numbers. So while a field is
// integrated, results that small are zero. The same goes for the tail of a split series.
template <bool Wanted>
struct FlushToZero {};

#if defined(ISOFLOW_HAS_LANES) && defined(__SSE2__)
template <>
struct FlushToZero<true> {
  FlushToZero() { _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON); }
  FlushToZero(const FlushToZero&) = delete;
  FlushToZero& operator=(const FlushToZero&) = delete;
  ~FlushToZero() { _MM_SET_FLUSH_ZERO_MODE(before); }

  unsigned before = _MM_GET_FLUSH_ZERO_MODE();
};
#endif

// A generous bound on its arrays that are on the stack: a compiler need not let those of different
// inlined calls share their places.
template <class M, class Body>
size_t stack_bytes(const typename M::System& system) {
  const size_t vectors =
      M::in_arena ? 0 : arena_scalars(system, Body::template vectors<M>, Body::members, true);
  return 4 * sizeof(typename M::Scalar) * (vectors + stack_scalars<typename M::System>);
}

// A worker logs events in its own share of the rows, so it waits for no other to drain them.
template <class M, class Body>
void work_with_own_log(const M& model, Body body, int64_t worker, int64_t workers) {
  EventLog& log = body.job.events;
  unsigned long long filled = 0;
  if (log.drain != nullptr) {
    log.capacity /= workers;
    log.rows += worker * log.capacity * (event_header + model.visible().size());
    log.filled = &filled;
  }
  body(model, worker);
  if (filled > 0) log.drain(log.owner, log.rows, filled);
}

// body(model, worker), with a model of its own for each worker.
template <class T, class RecipeType, class Loops = SerialLoops, class System, class Body>
void run_on_pool(const WorkerPool& pool, const System& system, int64_t workers, const Body& body) {
  using M = decltype(serial_model<T, RecipeType, Loops>(system));
  const struct Task {
    const System& system;
    const Body& body;
    size_t bytes;
    int64_t workers;
  } task{system, body, arena_bytes<M, Body>(system), workers};
  const auto work = [](const void* erased, char* arena, int64_t worker) {
    const Task& own = *static_cast<const Task*>(erased);
    [[maybe_unused]] const FlushToZero<vectorises_components<System> || has_split_series<System>>
        flushing{};
    const M model = serial_model<T, RecipeType, Loops>(own.system, arena, own.bytes);
    if constexpr (M::logs) {
      work_with_own_log(model, own.body, worker, own.workers);
    } else {
      own.body(model, worker);
    }
  };
  pool.run(pool.executor, workers, {task.bytes, stack_bytes<M, Body>(system)}, work, &task);
}

#ifdef ISOFLOW_HAS_LANES
template <class Real, class RecipeType, class System, class Stored>
void integrate_on_lanes(const WorkerPool& pool, const System& system, const Job<Stored>& job) {
  using T = LanesFor<Real, System, typename RecipeType::Stepper>;
  run_on_pool<T, RecipeType>(pool, system, min(pool.size, (job.members + T::width - 1) / T::width),
                             LaneQueue<Stored>{job});
}
#endif

// The shape never depends on the ensemble, so neither does a member's result.
template <class Real, class RecipeType, class System, class Stored>
void integrate_on_cpu(const WorkerPool& pool, const System& system, const Job<Stored>& job) {
  [[maybe_unused]] const int64_t workers = min(pool.size, job.members);
#ifdef ISOFLOW_HAS_LANES
  if constexpr (vectorises_components<System>) {
    // Beyond this, a pack of members no longer fits the second-level cache.
    if (system.variables > 256)
      return run_on_pool<Real, RecipeType, VectorLoops>(pool, system, workers,
                                                        MemberQueue<Stored>{job});
  }
  integrate_on_lanes<Real, RecipeType>(pool, system, job);
#else
  run_on_pool<Real, RecipeType>(pool, system, workers, MemberQueue<Stored>{job});
#endif
}

template <class System>
void measure_on_cpu([[maybe_unused]] const WorkerPool& pool, [[maybe_unused]] const System& system,
                    [[maybe_unused]] const MeasureJob& job) {
  if constexpr (is_measurable<System>) {
#ifdef ISOFLOW_HAS_LANES
    using T = conditional_t<has_exact<System>, LanesFor<double, System>, simd::Pack<double, 1>>;
#else
    using T = double;
#endif
    const int64_t workers = min(pool.size, job.members * job.rows);
    run_on_pool<T, NoStepping>(pool, system, workers, Measurer{job, workers, false});
  }
}

}  // namespace isoflow::detail
