#include "results/call_summary.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "results/summary.hpp"

namespace isoflow::host {

bool CallCounts::has_warnings() const {
  const auto any_of = [&](int first, int end) {
    return std::any_of(totals.data() + first, totals.data() + end,
                       [](std::int64_t n) { return n > 0; });
  };
  return members > 0 && (any_of(static_cast<int>(Status::invalid_start), status_count) ||
                         any_of(total_notices, total_count));
}

CallCounts counts_of(const Solver& solver, std::int64_t members) {
  const MethodChunk& outcome = solver.outcome();
  return {members,         solver.threads(), outcome.events.count(),
          outcome.seconds, outcome.totals,   outcome.event_counts};
}

Json call_summary(const Experiment& experiment, const CallCounts& counts) {
  Tally tally{{{0, counts.members}}, std::vector<MethodTally>(1)};
  MethodTally& method = tally.methods.front();
  method.seconds = counts.seconds;
  method.totals = counts.totals;
  method.totals.resize(total_count);
  method.event_counts = counts.event_counts;
  method.event_counts.resize(2 * experiment.problem.events.size());
  method.events.seen = counts.events;
  Json summary = run_summary(experiment, static_cast<int>(counts.threads), 1);
  summary["members"] = summary["experiment"]["ensemble"]["size"] = counts.members;
  summary["methods"].push_back(method_summary(experiment, 0, tally, {}));
  return summary;
}

}  // namespace isoflow::host
