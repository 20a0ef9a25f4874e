#pragma once

#include "solver/pool_space.hpp"

namespace isoflow::host {

// Device memory that is kept from chunk to chunk, and only grows.
template <class Exec, class Value = double>
class Buffer {
 public:
  Buffer(const Exec& exec, const char* label) : exec_(exec), label_(label) {}

  Value* reserve(std::int64_t count) {
    if (view_.size() < static_cast<std::size_t>(count) || detail::poison_fresh_views()) {
      view_ = {};
      view_ = detail::allocate<Value>(exec_, label_, count);
    }
    return view_.data();
  }

  // The member index varies fastest. Columns a power of two apart would share their cache sets.
  detail::Table<Value> table(std::int64_t members, std::int64_t columns) {
    const std::int64_t stride =
        members < 256 ? members : (members + 31) / 32 * 32 + (detail::runs_on_host<Exec> ? 8 : 0);
    return {reserve(stride * columns), 1, stride};
  }

 private:
  Exec exec_;
  const char* label_;
  detail::ArrayOn<Exec, Value> view_;
};

}  // namespace isoflow::host
