// The rings in which members keep their pasts. They grow until no member loses what it needs.
#pragma once

#include <algorithm>
#include <cstdlib>

#include "solver/buffer.hpp"
#include "solver/experiment.hpp"

namespace isoflow::host {

template <class Exec>
class PastMemory {
 public:
  explicit PastMemory(const Exec& exec) : rings_(exec, "pasts") {}

  // For a CPU's `workers`, or for as many of a GPU's as fit.
  detail::Past rings(const Problem& system, const MethodSpec& method, std::int64_t members,
                     std::int64_t workers) {
    past_.variables = system.extras().remembered();
    past_.terms = method.stepper->info.past_terms;
    if (past_.variables == 0) return {};
    fewest_ = detail::runs_on_host<Exec>
                  ? std::min(workers, members) * detail::Past::lanes_of_a_worker
                  : 1;
    past_.count = detail::runs_on_host<Exec>
                      ? fewest_
                      : std::clamp<std::int64_t>(budget() / past_.ring_length(), 1,
                                                 std::min<std::int64_t>(members, 1 << 18));
    past_.rings = rings_.reserve(past_.count * past_.ring_length());
    return past_;
  }

  // False once the budget is spent. A member's bits do not depend on the rings' size.
  bool grow() {
    if (2 * past_.ring_length() * fewest_ > budget()) return false;
    past_.capacity *= 8 * past_.ring_length() * fewest_ > budget() ? 2 : 4;
    return true;
  }

 private:
  // In numbers.
  static std::int64_t budget() {
    const char* given = std::getenv("ISOFLOW_PAST_MEMORY");
    return static_cast<std::int64_t>((given != nullptr ? std::strtod(given, nullptr) : 2e9) /
                                     sizeof(double));
  }

  Buffer<Exec> rings_;
  detail::Past past_{nullptr, 0, 64};
  std::int64_t fewest_ = 1;
};

}  // namespace isoflow::host
