#pragma once

namespace isoflow {

/// Asks a run to end. It may be requested from any thread, or from a signal handler.
class Cancellation {
 public:
#ifndef __CUDACC_RTC__
  void request() { __atomic_store_n(&requested_, true, __ATOMIC_RELAXED); }
  bool requested() const { return __atomic_load_n(&requested_, __ATOMIC_RELAXED); }
#endif

 private:
  bool requested_ = false;  // not std::atomic, whose header would slow every kernel's compilation
};

#ifndef __CUDACC_RTC__
namespace detail {
inline bool is_requested(const Cancellation* cancellation) {
  return cancellation != nullptr && cancellation->requested();
}
}  // namespace detail
#endif

}  // namespace isoflow
