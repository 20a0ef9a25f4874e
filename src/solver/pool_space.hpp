// Stands in for a Kokkos execution space, on a CPU. Kokkos answers only to the thread that started
// it, and takes microseconds over each launch. This works on the calling thread, or on a pool.
#pragma once

#include <algorithm>
#include <cstring>
#include <isoflow/detail/tasks.hpp>
#include <memory>

namespace isoflow::detail {

class PoolSpace {
 public:
  // `pool` must outlive it, and may be changed between launches.
  explicit PoolSpace(const WorkerPool& pool) : pool_(&pool) {}

  const WorkerPool& pool() const { return *pool_; }
  int concurrency() const { return static_cast<int>(pool_->size); }

 private:
  const WorkerPool* pool_;
};

template <>
inline constexpr bool runs_on_host<PoolSpace> = true;

// As much of a Kokkos::View as the engine uses.
template <class Value>
class HostArray {
 public:
  HostArray() = default;
  explicit HostArray(std::size_t size)
      : values_(size == 0 ? nullptr : new Value[size]), size_(size) {}

  Value* data() const { return values_.get(); }
  std::size_t size() const { return size_; }

 private:
  std::unique_ptr<Value[]> values_;
  std::size_t size_ = 0;
};

template <class Value>
HostArray<Value> allocate(const PoolSpace& /*exec*/, const std::string& /*label*/,
                          std::size_t count) {
  HostArray<Value> array(count);
  if (count > 0 && poison_fresh_views())
    std::memset(static_cast<void*>(array.data()), 0xff, count * sizeof(Value));
  return array;
}

template <class Value>
void copy_to_device(const PoolSpace& /*exec*/, const Value* source, std::size_t count,
                    Value* target) {
  std::copy_n(source, count, target);
}

template <class Value>
void copy_to_host(const PoolSpace& /*exec*/, const Value* source, std::size_t count,
                  Value* target) {
  std::copy_n(source, count, target);
}

template <class Kernel>
void launch_tasks(const char* /*label*/, const PoolSpace& exec, std::int64_t tasks,
                  const Kernel& kernel) {
  constexpr std::int64_t fewest_each = 1024;
  const struct Share {
    const Kernel& kernel;
    std::int64_t tasks, workers;
  } share{kernel, tasks, std::clamp<std::int64_t>(tasks / fewest_each, 1, exec.pool().size)};
  const auto work = [](const void* erased, char* /*arena*/, std::int64_t worker) {
    const Share& all = *static_cast<const Share*>(erased);
    const Kernel own = all.kernel;
    const std::int64_t end = (worker + 1) * all.tasks / all.workers;
    for (std::int64_t task = worker * all.tasks / all.workers; task < end; ++task) own(task);
  };
  if (share.workers == 1) return work(&share, nullptr, 0);
  exec.pool().run(exec.pool().executor, share.workers, {0, 0}, work, &share);
}

}  // namespace isoflow::detail
