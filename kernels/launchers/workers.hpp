// Runs a body once per worker, giving it a model of its own: body(model, worker).
#pragma once

#include <algorithm>
#include <isoflow/kernels/memory.hpp>
#include <isoflow/kernels/model.hpp>

#ifdef ISOFLOW_HAS_LANES
#include <isoflow/kernels/simd/pack.hpp>
#endif

namespace isoflow::detail {

// The tails of a wave underflow, and x86 is very slow on subnormal numbers. So while a field is
// integrated, results that small are zero.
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

template <class T, class Loops, class System, class Body>
struct Worker {
  System system;
  Body body;
  char* arena;
  std::size_t arena_bytes;

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t worker) const {
    [[maybe_unused]] const FlushToZero<vectorises_components<System>> flushing{};
    body(serial_model<Loops>(system, reinterpret_cast<T*>(arena + worker * arena_bytes)), worker);
  }
};

template <class Bounds = Kokkos::LaunchBounds<>, class Exec, class Kernel>
void launch_tasks(const char* label, const Exec& exec, std::int64_t tasks, const Kernel& kernel) {
  Kokkos::parallel_for(
      label, Kokkos::RangePolicy<Exec, Bounds, Kokkos::IndexType<std::int64_t>>(exec, 0, tasks),
      kernel);
}

template <class T, class Loops = SerialLoops, class Bounds = Kokkos::LaunchBounds<>, class Exec,
          class System, class Body>
void run_workers(const char* label, const Exec& exec, const System& system, std::int64_t workers,
                 const Body& body) {
  constexpr std::size_t line = 64;
  const std::size_t bytes = (arena_scalars(system) * sizeof(T) + line - 1) / line * line;
  Kokkos::View<char*, typename Exec::memory_space> arena;
  if (bytes > 0) arena = allocate<char>(exec, "arena", bytes * workers + line);
  char* aligned =
      arena.data() + (line - reinterpret_cast<std::uintptr_t>(arena.data()) % line) % line;
  launch_tasks<Bounds>(label, exec, workers,
                       Worker<T, Loops, System, Body>{system, body, aligned, bytes});
  exec.fence();  // the arena ends here
}

// As many workers as the device runs at once, but no more than there are tasks.
template <class Exec>
std::int64_t worker_count(const Exec& exec, std::int64_t tasks) {
  return std::min<std::int64_t>(exec.concurrency(), tasks);
}

}  // namespace isoflow::detail
