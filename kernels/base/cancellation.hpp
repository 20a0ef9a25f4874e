#pragma once

namespace isoflow {

/// Asks a run to end. It may be requested from any thread, or from a signal handler.
class Cancellation {
 public:
  void request() { __atomic_store_n(&requested_, true, __ATOMIC_RELAXED); }
  bool requested() const { return __atomic_load_n(&requested_, __ATOMIC_RELAXED); }

 private:
  bool requested_ = false;  // not std::atomic, whose header would slow every kernel's compilation
};

namespace detail {
inline bool is_requested(const Cancellation* cancellation) {
  return cancellation != nullptr && cancellation->requested();
}
}  // namespace detail

}  // namespace isoflow
