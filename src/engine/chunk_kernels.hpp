// The small kernels around an integration that do not depend on the system.
#pragma once

#include <isoflow/kernels/kokkos_compat.hpp>

#include "engine/chunk.hpp"
#include "ensemble/draw.hpp"

namespace isoflow::host {

using detail::Table;

struct DrawMembers {
  DrawProgram program;
  std::int64_t first;
  Table<double> values;

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t row) const {
    draw_member(program, first + row, values, row);
  }
};

// The last row of samples is the final state, of those members that did not fail.
struct SampleFinalStates {
  const MemberRecord* records;
  Table<const double> final;
  int variables;
  Table<double> last_row;
  double* final_times;

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t member) const {
    const bool lost = failed(records[member].status);
    final_times[member] = records[member].t;
    for (int i = 0; i < variables; ++i)
      last_row(member, i) = lost ? detail::not_a_number : final(member, i);
  }
};

// Whole numbers add exactly in any order.
struct AddTotals {
  static constexpr std::int64_t members_per_task = 128;
  const MemberRecord* records;
  std::int64_t members;
  std::int64_t* totals;

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t task) const {
    std::int64_t sums[total_count] = {};
    for (std::int64_t member = task * members_per_task;
         member < members && member < (task + 1) * members_per_task; ++member) {
      const MemberRecord& record = records[member];
      ++sums[static_cast<int>(record.status)];
      sums[total_accepted] += record.accepted;
      sums[total_rejected] += record.rejected;
      sums[total_evaluations] += record.evaluations;
      sums[total_fallbacks] += record.fallbacks;
      sums[total_dropped] += record.dropped;
    }
    for (int i = 0; i < total_count; ++i) {
      if (sums[i] != 0) Kokkos::atomic_add(totals + i, sums[i]);
    }
  }
};

// The mean absolute difference from the reference, for each member and row.
struct MeasureErrors {
  Table<const double> states;
  Table<const double> reference;
  int variables;
  std::int64_t members;
  Table<double> errors;

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t task) const {
    const std::int64_t member = task % members;
    const std::int64_t row = task / members;
    double sum = 0;
    for (std::int64_t column = row * variables; column < (row + 1) * variables; ++column)
      sum += math::abs(states(member, column) - reference(member, column));
    errors(member, row) = sum / variables;
  }
};

// Into the order of the result files, in which each member's values lie together.
struct GatherRows {
  Table<const double> table;
  std::int64_t columns;
  double* rows;

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t member) const {
    for (std::int64_t column = 0; column < columns; ++column)
      rows[member * columns + column] = table(member, column);
  }
};

}  // namespace isoflow::host
