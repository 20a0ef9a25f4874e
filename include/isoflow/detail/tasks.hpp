// Launching on a Kokkos execution space, with every launch checked.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <isoflow/detail/memory.hpp>
#include <isoflow/detail/stack.hpp>
#include <isoflow/kernels/abi/gpu_module.hpp>
#include <isoflow/kernels/workers/worker_pool.hpp>
#include <utility>

namespace isoflow::detail {

// Kokkos reports a kernel that failed to start only when it is built for debugging, and such a
// kernel leaves its output as it was.
template <class Exec>
void finish_launch(const std::string& label, const Exec& exec) {
#ifdef KOKKOS_ENABLE_CUDA
  if constexpr (!runs_on_host<Exec>) {
    cudaError_t outcome = cudaGetLastError();
    if (outcome == cudaSuccess) outcome = cudaStreamSynchronize(exec.cuda_stream());
    if (outcome == cudaErrorMemoryAllocation) throw OutOfMemory("the kernel " + label);
    if (outcome != cudaSuccess)
      throw std::runtime_error("the GPU could not run " + label + ": " +
                               cudaGetErrorString(outcome));
  }
#endif
  (void)label;
  exec.fence();
}

template <class Policy, class Kernel>
void launch(const std::string& label, const Policy& policy, const Kernel& kernel) {
  allocating("the kernel " + label, [&] { Kokkos::parallel_for(label, policy, kernel); });
  finish_launch(label, policy.space());
}

template <class Bounds = Kokkos::LaunchBounds<>, class Exec, class Kernel>
void launch_tasks(const char* label, const Exec& exec, std::int64_t tasks, const Kernel& kernel) {
  launch(label, Kokkos::RangePolicy<Exec, Bounds, Kokkos::IndexType<std::int64_t>>(exec, 0, tasks),
         kernel);
}

// As many workers as the device runs at once, but no more than there are tasks.
template <class Exec>
std::int64_t worker_count(const Exec& exec, std::int64_t tasks) {
  return std::min<std::int64_t>(exec.concurrency(), tasks);
}

// The same for a kernel of which a GPU's multiprocessor holds `resident` workers.
template <class Exec>
std::int64_t worker_count(const Exec& exec, std::int64_t tasks, [[maybe_unused]] int resident) {
#ifdef KOKKOS_ENABLE_CUDA
  if constexpr (!runs_on_host<Exec>)
    tasks = std::min<std::int64_t>(tasks, resident * exec.cuda_device_prop().multiProcessorCount);
#endif
  return worker_count(exec, tasks);
}

// The same for teams whose arenas take `bytes` each of global memory. Together they take at most
// half of what is free, which leaves room for parked members.
template <class Exec>
std::int64_t team_count(const Exec& exec, std::int64_t tasks, [[maybe_unused]] std::size_t bytes) {
#ifdef KOKKOS_ENABLE_CUDA
  std::size_t available = 0, total = 0;
  if (!runs_on_host<Exec> && bytes > 0 && cudaMemGetInfo(&available, &total) == cudaSuccess)
    tasks = std::min(tasks, std::max<std::int64_t>(available / 2 / bytes, 1));
#endif
  return worker_count(exec, tasks, resident_teams);
}

// The most workers that a job can use. Each needs a ring of its own if members have pasts.
// Otherwise threads come in whole warps, since those may share a pool of steps.
template <class Stored>
std::int64_t tasks_of(const Job<Stored>& job, bool on_threads) {
  if (job.past.count > 0) return std::min(job.past.count, job.members);
  const int together = on_threads ? threads_in_a_warp : 1;
  return (job.members + together - 1) / together * together;
}

// A card that drives a display ends a kernel that runs for a few seconds, and no card can be
// interrupted within one.
inline double launch_seconds() {
  const char* text = std::getenv("ISOFLOW_LAUNCH_SECONDS");
  const double seconds = text == nullptr ? 0 : std::strtod(text, nullptr);
  return seconds > 0 ? seconds : 0.25;
}

enum class SliceEnd { done, out_of_turns, cut_short };

// Calls launch(turns) until it is done, with as many turns as fill launch_seconds(). It starts
// from, and never goes below, a number that the slowest card manages for a state of this size.
template <class Launch>
void launch_in_slices(int variables, const Cancellation* cancellation, Launch launch) {
  const double aim = launch_seconds();
  const double fewest = std::clamp(400 * aim / variables, 1.0, 1e9);
  for (double turns = fewest; !is_requested(cancellation);) {
    const auto started = std::chrono::steady_clock::now();
    const SliceEnd end = launch(static_cast<int>(turns));
    if (end == SliceEnd::done) return;
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - started;
    const double most_growth = end == SliceEnd::cut_short ? 1 : 4;
    turns = std::clamp(turns * std::min(aim / taken.count(), most_growth), fewest, 1e9);
  }
}

// Runs the job's members through launch(queue), which starts `workers` workers. A member has so
// many `components`, and takes `bytes` when it is parked.
template <class Exec, class Stored, class Launch>
void drain_queue(const Exec& exec, const Job<Stored>& job, std::int64_t workers, int components,
                 std::size_t bytes, Launch launch) {
  const auto parking = allocate<char>(exec, "parking", bytes * workers);
  MemberQueue<Stored> queue{job, {0, false, parking.data(), bytes}};
  Counters counters{};
  launch_in_slices(components, job.cancellation, [&](int turns) {
    queue.slice.turns = turns;
    launch(queue);
    queue.slice.resumes = true;
    const unsigned long long parked_before = counters.parked;
    copy_to_host(exec, job.counters, 1, &counters);
    const bool is_done = counters.parked == parked_before;
    const EventLog& log = job.events;
    if (log.drain == nullptr || !(is_done || log.is_due(counters.events)))
      return is_done ? SliceEnd::done : SliceEnd::out_of_turns;
    log.drain(log.owner, log.rows, counters.events);
    const bool has_overflowed = std::exchange(counters.events, 0) > log.capacity;
    copy_to_device(exec, &counters.events, 1, &job.counters->events);
    return is_done || has_overflowed ? SliceEnd::done : SliceEnd::cut_short;
  });
}

// One block of memory for each worker, on a cache line.
template <class Exec>
class Arenas {
 public:
  Arenas(const Exec& exec, std::int64_t workers, std::size_t bytes)
      : stride_((bytes + line - 1) / line * line) {
    if (bytes > 0) storage_ = allocate<char>(exec, "arena", stride_ * workers + line);
  }

  std::size_t stride() const { return stride_; }
  char* first() const {
    return storage_.data() +
           (line - reinterpret_cast<std::uintptr_t>(storage_.data()) % line) % line;
  }

 private:
  static constexpr std::size_t line = 64;
  std::size_t stride_;
  Kokkos::View<char*, typename Exec::memory_space> storage_;
};

// `exec` runs on the host, and must outlive the pool.
template <class Exec>
WorkerPool pool_of(const Exec& exec) {
  const auto run = [](const void* executor, std::int64_t workers, WorkerMemory memory,
                      WorkerPool::Work work, const void* task) {
    const Exec& space = *static_cast<const Exec*>(executor);
    const Arenas<Exec> arenas(space, workers, memory.arena);
    std::atomic<bool> lacks_stack{false};  // nothing may be thrown out of a parallel region
    launch_tasks("isoflow::workers", space, workers, [&](std::int64_t worker) {
      try {
        call_with_stack(memory.stack + ordinary_stack,
                        [&] { work(task, arenas.first() + worker * arenas.stride(), worker); });
      } catch (const std::bad_alloc&) {
        lacks_stack = true;
      }
    });
    if (lacks_stack) throw OutOfMemory("a thread's stack");
  };
  return {exec.concurrency(), run, &exec};
}

}  // namespace isoflow::detail
