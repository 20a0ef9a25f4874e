// What comes back from the device for one stretch of members. Tables have a row per member.
#pragma once

#include <isoflow/method.hpp>
#include <isoflow/records.hpp>
#include <vector>

#include "ensemble/distribution.hpp"
#include "solver/arrays.hpp"
#include "solver/event_store.hpp"

namespace isoflow::host {

// Sums over members: one for each status, and then these.
enum Total : int {
  total_accepted = status_count,
  total_rejected,
  total_evaluations,
  total_fallbacks,
  total_dropped,
  total_slots,
  total_notices,                       // the first two
  total_released = total_notices + 2,  // one for each invariant
  total_later_notices = total_released + detail::max_invariants,
  total_count = total_later_notices + detail::notice_count - 2
};

// Checkpoints fix these places.
inline int total_of(detail::Notice notice) {
  const auto number = static_cast<int>(notice);
  return number < 2 ? total_notices + number : total_later_notices + number - 2;
}

inline void add_counts(std::vector<std::int64_t>& sums, const std::vector<std::int64_t>& more) {
  sums.resize(std::max(sums.size(), more.size()));
  for (std::size_t i = 0; i < more.size(); ++i) sums[i] += more[i];
}

struct MethodChunk {
  double seconds = 0;
  std::vector<std::int64_t> totals;
  std::vector<std::int64_t>
      event_counts;                   // for each event, its comings and the members that had one
  std::vector<Moments> moments;       // rows × quantities, and then those that are only final
  std::vector<MemberRecord> records;  // these two only if saved
  ForEachArray<std::vector<double>> arrays;
  std::vector<double>
      fitted;  // with data, members × the log-likelihood, the subject and Layout::fitted_columns
  std::vector<double> grouped;   // with groups, members × Layout::group_cells
  std::vector<double> values;    // quantities × members, if quantiles are exact
  std::vector<Sketch> sketches;  // otherwise
  std::vector<double> picked;    // the report's members × Highlights::cells()
  EventStore events;             // not among the fields: it travels in blocks

  template <class Archive>
  void fields(Archive& archive) {
    archive(seconds, totals, event_counts, moments, records, fitted, grouped, values, sketches,
            picked);
    for (std::vector<double>& array : arrays) archive(array);
  }
};

struct Chunk {
  std::int64_t first = 0;
  std::int64_t count = 0;
  std::vector<double> initial;
  std::vector<double> parameters;
  std::vector<MethodChunk> methods;

  template <class Archive>
  void fields(Archive& archive) {
    archive(first, count, initial, parameters, methods);
  }
};

}  // namespace isoflow::host
