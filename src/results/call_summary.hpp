// The summary of one call of a solver.
#pragma once

#include "solver/solver.hpp"

namespace isoflow::host {

// What a call leaves for its summary, which is seldom asked for.
struct CallCounts {
  std::int64_t members = 0, threads = 0, events = 0;
  double seconds = 0;
  std::vector<std::int64_t> totals, event_counts;

  bool has_warnings() const;

  template <class Archive>
  void fields(Archive& archive) {
    archive(members, threads, events, seconds, totals, event_counts);
  }
};

CallCounts counts_of(const Solver& solver, std::int64_t members);

// As summary.json, without statistics.
Json call_summary(const Experiment& experiment, const CallCounts& counts);

}  // namespace isoflow::host
