// A thread per member: the shape for small systems on a GPU.
#pragma once

#include <isoflow/detail/tasks.hpp>

namespace isoflow::detail {

template <class T, class RecipeType, class System, class Body>
struct ThreadWorker {
  System system;
  Body body;

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t worker) const {
    body(serial_model<T, RecipeType>(system), worker);
  }
};

// How many threads a multiprocessor should hold, which bounds each one's registers. Where the
// stages can fit, that is 128 in double and 80 in single, and 128 in single with an interpolant.
template <class M>
struct Occupancy {
  static constexpr bool single = sizeof(typename M::Scalar) == 4;
  static constexpr bool fits = M::System::variables <= 4 && M::watched + M::timed_switches == 0 &&
                               !M::is_narrow && !M::accumulates && !M::own_spans &&
                               factor_size<typename M::System> == 0 && M::held <= 1 &&
                               M::Stepper::rows <= 16 && series_order<typename M::System> == 0;
  static constexpr bool lean = !M::looks_inside;
  static constexpr int block = 128;
  static constexpr int blocks = !fits ? 2 : lean ? (single ? 6 : 4) : (single ? 4 : 2);
  static constexpr int threads = fits ? block * blocks : 512;
  using Bounds = Kokkos::LaunchBounds<block, blocks>;
};

template <class Real, class RecipeType, class Exec, class System, class Stored>
void integrate_on_threads(const Exec& exec, const System& system, const Job<Stored>& job) {
  static_assert(!is_large<System>, "isoflow: a large system needs a team");
  using M = decltype(serial_model<Real, RecipeType>(system));
  using Worker = ThreadWorker<Real, RecipeType, System, MemberQueue<Stored>>;
  const std::int64_t workers = worker_count(exec, job.members, Occupancy<M>::threads);
  drain_queue<M>(exec, system, job, workers, [&](const MemberQueue<Stored>& queue) {
    launch_tasks<typename Occupancy<M>::Bounds>("isoflow::threads", exec, workers,
                                                Worker{system, queue});
  });
}

}  // namespace isoflow::detail
