// The small kernels around an integration that do not depend on the system.
#pragma once

#include "ensemble/draw.hpp"
#include "solver/batch.hpp"
#include "solver/pool_space.hpp"

namespace isoflow::host {

using detail::Table;

struct DrawMembers {
  DrawProgram program;
  std::int64_t first;
  const std::int64_t* listed;  // members, in place of those from `first` on
  Table<double> values;
  Table<double> scratch;

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t row) const {
    draw_member(program, listed == nullptr ? first + row : listed[row], values, scratch, row);
  }
};

// From rows, as an integration writes them, into columns. Neighbouring tasks write neighbouring
// members.
template <class Real>
struct SpreadRows {
  static constexpr int columns_per_task = 64;
  detail::Rows rows;
  std::int64_t members;
  Table<double> table;

  std::int64_t tasks() const {
    return members * ((rows.length + columns_per_task - 1) / columns_per_task);
  }

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t task) const {
    const std::int64_t group = task < members ? 0 : task / members;
    const std::int64_t member = task - group * members;
    const std::int64_t first = group * columns_per_task;
    const auto count =
        static_cast<int>(math::min<std::int64_t>(columns_per_task, rows.length - first));
    const Real* source = rows.of<Real>(member) + first;
    double* target = &table(member, first);
    const auto copy = [&](int i) { *target = source[i], target += table.column_stride; };
    if (count == columns_per_task) return detail::unroll<columns_per_task>(copy);
    for (int i = 0; i < count; ++i) copy(i);
  }
};

// A caller's column that is on the GPU already, or else one number for all.
struct TakeColumn {
  StridedColumn given;
  double number;
  std::int64_t first_place, members_per_row;
  double* column;

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t member) const {
    using Element = StridedColumn::Element;
    const std::int64_t at = (first_place + member) / members_per_row * given.stride;
    switch (given.element) {
      case Element::host_float64: column[member] = number; break;
      case Element::float64: column[member] = read<double>(at); break;
      case Element::float32: column[member] = read<float>(at); break;
      case Element::int64: column[member] = read<std::int64_t>(at); break;
      case Element::int32: column[member] = read<std::int32_t>(at); break;
    }
  }

  template <class Number>
  KOKKOS_INLINE_FUNCTION double read(std::int64_t at) const {
    return static_cast<double>(static_cast<const Number*>(given.data)[at]);
  }
};

// The last row of samples is the final state, of those members that did not fail.
struct SampleFinalStates {
  const MemberRecord* records;
  Table<const double> final;
  int variables;
  Table<double> last_row;
  double* final_times;
  double* statuses;

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t member) const {
    const bool lost = failed(records[member].status);
    final_times[member] = records[member].t;
    statuses[member] = static_cast<double>(records[member].status);
    for (int i = 0; i < variables; ++i)
      last_row(member, i) = lost ? detail::not_a_number : final(member, i);
  }
};

// An array reduction. Whole numbers add exactly in any order. Joining the tasks' sums costs a GPU
// far more than a member does, so each task takes many.
struct AddTotals {
  using value_type = std::int64_t[];
  const MemberRecord* records;
  std::int64_t members;
  std::int64_t tasks;
  unsigned value_count = total_slots;

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t task, value_type sums) const {
    for (std::int64_t member = task * members / tasks; member < (task + 1) * members / tasks;
         ++member) {
      const MemberRecord& record = records[member];
      ++sums[static_cast<int>(record.status)];
      sums[total_accepted] += record.accepted;
      sums[total_rejected] += record.rejected;
      sums[total_evaluations] += record.evaluations;
      sums[total_fallbacks] += record.fallbacks;
      sums[total_dropped] += record.dropped;
    }
  }
};

template <class Exec>
void add_totals(const Exec& exec, const MemberRecord* records, std::int64_t members,
                std::int64_t* sums) {
  const std::int64_t tasks = (members + 63) / 64;
  Kokkos::parallel_reduce(
      "isoflow::totals", Kokkos::RangePolicy<Exec, Kokkos::IndexType<std::int64_t>>(exec, 0, tasks),
      AddTotals{records, members, tasks},
      Kokkos::View<std::int64_t*, Kokkos::HostSpace, Kokkos::MemoryUnmanaged>(sums, total_slots));
  detail::finish_launch("isoflow::totals", exec);
}

inline void add_totals(const detail::PoolSpace& /*exec*/, const MemberRecord* records,
                       std::int64_t members, std::int64_t* sums) {
  AddTotals{records, members, 1}(0, sums);
}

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

// From columns into the rows of the result files. It takes `taken` of each `period` columns. A task
// writes one entry on a GPU, so that stores are coalesced, and a whole row on a CPU.
struct GatherRows {
  Table<const double> table;
  std::int64_t columns;
  std::int64_t taken;
  std::int64_t period;
  bool whole_rows;
  double* rows;

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t task) const {
    if (whole_rows) {
      double* target = rows + task * columns;
      for (std::int64_t done = 0, first = 0; done < columns; done += taken, first += period) {
        for (std::int64_t i = 0; i < taken; ++i) *target++ = table(task, first + i);
      }
    } else {
      const std::int64_t column = task % columns;
      rows[task] = table(task / columns,
                         taken == period ? column : column / taken * period + column % taken);
    }
  }
};

// Summaries and indicators, from the accumulators.
struct EvaluateSummaries {
  const Instruction* instructions;
  int instruction_count;
  const int* result_slots;
  int results;
  int likelihood;  // the one that a member has even if it failed, or −1
  const double* tables;
  const MemberRecord* records;
  Table<const double> final, values, accumulators;
  int variables;
  Table<double> scratch, summaries;

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t member) const {
    const auto input = [&](InputKind kind, int i) {
      return kind == InputKind::time        ? records[member].t
             : kind == InputKind::state     ? final(member, i)
             : kind == InputKind::parameter ? values(member, variables + i)
                                            : accumulators(member, i);
    };
    run_tape(
        instructions, instructions + instruction_count, input,
        [&](int slot) -> double& { return scratch(member, slot); }, tables);
    for (int i = 0; i < results; ++i)
      summaries(member, i) = failed(records[member].status) && i != likelihood
                                 ? detail::not_a_number
                                 : scratch(member, result_slots[i]);
  }
};

struct Column {
  const double* data;
};

// Rows of some members' entries in some columns.
struct PickCells {
  const Column* columns;
  std::int64_t width;
  const std::int64_t* members;  // or null, for all
  const MemberRecord* records;  // or null
  double* rows;

  static constexpr int cells_per_task = 8;

  KOKKOS_INLINE_FUNCTION std::int64_t tasks_per_row() const {
    return (width + cells_per_task - 1) / cells_per_task;
  }

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t task) const {
    const std::int64_t row = task / tasks_per_row();
    const std::int64_t first = (task - row * tasks_per_row()) * cells_per_task;
    const std::int64_t member = members == nullptr ? row : members[row];
    const bool is_lost = records != nullptr && failed(records[member].status);
    const auto count = static_cast<int>(math::min<std::int64_t>(cells_per_task, width - first));
    for (int i = 0; i < count; ++i)
      rows[row * width + first + i] =
          is_lost ? detail::not_a_number : columns[first + i].data[member];
  }
};

}  // namespace isoflow::host
