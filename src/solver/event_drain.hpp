// Empties a kernel's event log into a store while the kernel runs.
#pragma once

#include <isoflow/detail/device_method.hpp>
#include <mutex>
#include <utility>

#include "solver/event_store.hpp"
#include "solver/pool_space.hpp"

namespace isoflow::host {

template <class Exec>
class EventDrain {
 public:
  EventDrain(const Exec& exec, int variables) : exec_(exec), log_(exec, variables) {}

  // Calls integrate(log), and again with a larger log if one turn of a GPU's workers overflowed it.
  template <class Integrate>
  void fill(EventStore& store, std::int64_t first_member, Integrate integrate) {
    const EventStore empty = store;
    store_ = &store;
    first_member_ = first_member;
    // A GPU has far more workers and memory. A CPU's workers need a row each.
    const std::size_t bytes = detail::runs_on_host<Exec> ? event_quarter() : event_budget();
    wanted_ = std::max<std::size_t>(bytes / log_.row_bytes(),
                                    detail::runs_on_host<Exec> ? exec_.concurrency() : 1);
    do {
      log_.reserve(std::exchange(wanted_, 0));
      detail::EventLog log = log_.log();
      log.drain = &drain;
      log.owner = this;
      store = empty;
      integrate(log);
      if (problem_) std::rethrow_exception(std::exchange(problem_, nullptr));
    } while (wanted_ > 0);
    store.finish();
  }

 private:
  // A CPU's workers call it, side by side, and could not pass an exception on.
  static void drain(void* owner, const double* rows, unsigned long long count) {
    EventDrain& self = *static_cast<EventDrain*>(owner);
    const std::lock_guard lock(self.mutex_);
    try {
      if (!self.problem_) self.take(rows, count);
    } catch (...) {
      self.problem_ = std::current_exception();
    }
  }

  void take(const double* rows, std::size_t count) {
    if (count > log_.log().capacity) {
      wanted_ = 4 * count;
    } else if (detail::runs_on_host<Exec>) {
      store_->add(rows, count, first_member_);
    } else {
      const std::size_t at_once = event_quarter() / log_.row_bytes() + 1;
      for (std::size_t at = 0; at < count; at += at_once) {
        const std::size_t part = std::min(at_once, count - at), width = store_->width();
        store_->add(detail::download(exec_, rows + at * width, part * width).data(), part,
                    first_member_);
      }
    }
  }

  Exec exec_;
  detail::DeviceEventLog<Exec> log_;
  std::mutex mutex_;
  EventStore* store_ = nullptr;
  std::int64_t first_member_ = 0;
  std::size_t wanted_ = 0;  // rows of the next log
  std::exception_ptr problem_;
};

}  // namespace isoflow::host
