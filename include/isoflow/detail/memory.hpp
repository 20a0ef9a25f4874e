// Moving plain arrays between host and device.
#pragma once

#include <cstdlib>
#include <isoflow/detail/kokkos_compat.hpp>
#include <isoflow/kernels/abi/job.hpp>
#include <new>
#include <vector>

namespace isoflow::detail {

// Under ISOFLOW_POISON fresh views start as NaN, so that a CPU shows reads of what was never
// written.
inline bool poison_fresh_views() {
  static const bool poison = std::getenv("ISOFLOW_POISON") != nullptr;
  return poison;
}

class OutOfMemory : public std::bad_alloc {
 public:
  // NOLINTNEXTLINE(bugprone-throw-keyword-missing): it only holds the text
  explicit OutOfMemory(const std::string& purpose) : message_("out of memory for " + purpose) {}
  const char* what() const noexcept override { return message_.what(); }

 private:
  std::runtime_error message_;  // copies without throwing
};

// Kokkos reports a failed allocation as a plain runtime_error, in words that vary by version.
template <class Action>
auto allocating(const std::string& purpose, Action action) try {
  return action();
} catch (const std::runtime_error& error) {
  const std::string text = error.what();
  if (text.find("failed to allocate") == std::string::npos &&
      text.find("cudaErrorMemoryAllocation") == std::string::npos)
    throw;
  throw OutOfMemory(purpose);
}

template <class Value, class Exec>
Kokkos::View<Value*, typename Exec::memory_space> allocate(const Exec& exec,
                                                           const std::string& label,
                                                           std::size_t count) {
  using Space = typename Exec::memory_space;
  auto view = allocating(label + " (" + std::to_string(count * sizeof(Value)) + " bytes)", [&] {
    return Kokkos::View<Value*, Space>(
        Kokkos::view_alloc(Kokkos::WithoutInitializing, "isoflow::" + label), count);
  });
  if (poison_fresh_views()) {
    using Bytes = Kokkos::View<unsigned char*, Space, Kokkos::MemoryUnmanaged>;
    Kokkos::deep_copy(
        exec, Bytes(reinterpret_cast<unsigned char*>(view.data()), count * sizeof(Value)), 0xff);
  }
  return view;
}

template <class Exec, class Value>
using ArrayOn = decltype(allocate<Value>(std::declval<Exec>(), std::string(), 0));

// Host and device copies never alias, on any back end: a missing copy fails on a CPU too.
template <class Exec, class Value>
void copy_to_device(const Exec& exec, const Value* source, std::size_t count, Value* target) {
  Kokkos::deep_copy(
      exec,
      Kokkos::View<Value*, typename Exec::memory_space, Kokkos::MemoryUnmanaged>(target, count),
      Kokkos::View<const Value*, Kokkos::HostSpace, Kokkos::MemoryUnmanaged>(source, count));
  exec.fence();
}

template <class Exec, class Value>
void copy_to_host(const Exec& exec, const Value* source, std::size_t count, Value* target) {
  Kokkos::deep_copy(
      exec, Kokkos::View<Value*, Kokkos::HostSpace, Kokkos::MemoryUnmanaged>(target, count),
      Kokkos::View<const Value*, typename Exec::memory_space, Kokkos::MemoryUnmanaged>(source,
                                                                                       count));
  exec.fence();
}

template <class Exec, class Value>
auto upload(const Exec& exec, const std::string& label, const std::vector<Value>& values) {
  auto view = allocate<Value>(exec, label, values.size());
  copy_to_device(exec, values.data(), values.size(), view.data());
  return view;
}

template <class Exec, class Value>
std::vector<Value> download(const Exec& exec, const Value* source, std::size_t count) {
  std::vector<Value> values(count);
  copy_to_host(exec, source, count, values.data());
  return values;
}

// A rank-2 view of members × columns, in whatever layout it has.
template <class View>
Table<typename View::value_type> table_of(const View& view) {
  return {view.data(), static_cast<std::int64_t>(view.stride(0)),
          static_cast<std::int64_t>(view.stride(1))};
}

}  // namespace isoflow::detail
