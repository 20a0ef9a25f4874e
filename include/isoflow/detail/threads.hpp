// A thread per member: the shape for small systems on a GPU.
#pragma once

#include <isoflow/detail/tasks.hpp>
#include <isoflow/kernels/workers/gpu_shapes.hpp>

namespace isoflow::detail {

template <class T, class RecipeType, class System, class Body>
struct ThreadWorker {
  System system;
  Body body;

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t worker) const {
    body(serial_model<T, RecipeType>(system), worker);
  }
};

template <class Real, class RecipeType, class Exec, class System, class Stored>
void integrate_on_threads(const Exec& exec, const System& system, const Job<Stored>& job) {
  static_assert(!is_large<System>, "isoflow: a large system needs a team");
  using M = decltype(serial_model<Real, RecipeType>(system));
  using Worker = ThreadWorker<Real, RecipeType, System, MemberQueue<Stored>>;
  const std::int64_t workers = worker_count(exec, tasks_of(job, true), Occupancy<M>::threads);
  using Bounds = Kokkos::LaunchBounds<threads_in_a_block, Occupancy<M>::blocks>;
  drain_queue(exec, job, workers, system.variables + M::hidden, parking_bytes<M>(system),
              [&](const MemberQueue<Stored>& queue) {
                launch_tasks<Bounds>("isoflow::threads", exec, workers, Worker{system, queue});
              });
}

}  // namespace isoflow::detail
