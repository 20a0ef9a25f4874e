// What a method left on the device, reduced to what the host keeps.
#pragma once

#include <isoflow/detail/device_method.hpp>
#include <isoflow/detail/moment_reducer.hpp>

#include "engine/buffer.hpp"
#include "engine/chunk_kernels.hpp"
#include "engine/engine.hpp"
#include "engine/sort.hpp"

namespace isoflow::host {

using Exec = Kokkos::DefaultExecutionSpace;
template <class Value>
using DeviceArray = Kokkos::View<Value*, Exec::memory_space>;

struct ChunkOnDevice {
  std::int64_t first = 0;
  std::int64_t count = 0;
  bool is_listed = false;
  Table<double> values, final, tallies;
  MemberRecord* records = nullptr;
  double* final_times = nullptr;  // and then the statuses
};

// Columns of `count` quantities for each row.
struct Quantities {
  Table<double> table;
  int count;
};

class Reduction {
 public:
  // `rows` is work space, which holds nothing between calls.
  Reduction(const Exec& exec, const Experiment& experiment, const Layout& layout,
            const ChunkOnDevice& chunk, const DeviceArray<double>& tables, Buffer<double>& rows)
      : exec_(exec),
        experiment_(experiment),
        layout_(layout),
        chunk_(chunk),
        tables_(tables),
        row_buffer_(rows),
        variables_(experiment.variables()),
        rows_(experiment.rows()),
        reducer_(exec),
        shifts_(experiment.methods.size(),
                std::vector<std::uint64_t>(experiment.final_quantities.size())) {
    const Tape tape = make_tape(experiment.system.typed.graph, experiment.system.typed.summaries);
    summary_instructions_ = detail::upload(exec_, "summary_instructions", tape.instructions);
    summary_results_ = detail::upload(exec_, "summary_results", tape.results);
    summary_slots_ = tape.slots;
  }

  std::vector<std::int64_t> totals(const detail::Counters& counters) {
    std::vector<std::int64_t> sums(total_slots);
    const std::int64_t tasks = (chunk_.count + 63) / 64;
    Kokkos::parallel_reduce(
        "isoflow::totals",
        Kokkos::RangePolicy<Exec, Kokkos::IndexType<std::int64_t>>(exec_, 0, tasks),
        AddTotals{chunk_.records, chunk_.count, tasks},
        Kokkos::View<std::int64_t*, Kokkos::HostSpace, Kokkos::MemoryUnmanaged>(sums.data(),
                                                                                sums.size()));
    detail::finish_launch("isoflow::totals", exec_);
    const detail::Doubts& doubts = counters.doubts;
    for (const auto count : {counters.slots, doubts.unresolved, doubts.undefined})
      sums.push_back(static_cast<std::int64_t>(count));
    sums.insert(sums.end(), std::begin(doubts.released), std::end(doubts.released));
    sums.push_back(static_cast<std::int64_t>(doubts.stiff));
    return sums;
  }

  void count_events(MethodChunk& result) const {
    const SystemModel& system = experiment_.system;
    const auto add_up = [&](int column, std::int64_t& comings, std::int64_t& members) {
      for (const double count : detail::download(exec_, &chunk_.tallies(0, column), chunk_.count)) {
        if (count > 0) comings += static_cast<std::int64_t>(count), ++members;
      }
    };
    std::vector<std::int64_t>& counts = result.event_counts;
    counts.resize(2 * system.events.size());
    for (int i = 0; i < system.extras.counted; ++i) {
      const int number = system.typed.events[i].deeds.number;
      add_up(system.extras.count_at() + i, counts[2 * number], counts[2 * number + 1]);
    }
    std::int64_t flags = 0;
    if (system.extras.peaks > 0)
      add_up(system.extras.unresolved_at(), flags, result.totals[total_unresolved]);
  }

  // members × variables × names; NaN for those that failed.
  std::vector<double> sensitivities() {
    const detail::Extras& extras = experiment_.system.extras;
    if (extras.sensitivities == 0) return {};
    std::vector<Column> columns;
    for (int i = 0; i < variables_; ++i) {
      for (int which = extras.indicators; which < extras.tangents(); ++which)
        columns.push_back({&chunk_.tallies(0, extras.tangent_at(which) + i)});
    }
    std::vector<double> rows = cells_of(columns);
    double* row = rows.data();
    for (const MemberRecord& record : detail::download(exec_, chunk_.records, chunk_.count)) {
      if (failed(record.status)) std::fill_n(row, columns.size(), detail::not_a_number);
      row += columns.size();
    }
    return rows;
  }

  void summarise(std::size_t method, const std::vector<Quantities>& groups, MethodChunk& result) {
    const std::size_t quantities = experiment_.quantities.size();
    result.moments.reserve(rows_ * quantities + summary_results_.size());
    result.moments.resize(rows_ * quantities);
    std::vector<Column> finals;
    std::vector<std::int64_t> row_strides;
    for (const auto& [table, count] : groups) {
      reduce_rows(table, count, &result.moments[finals.size()]);
      for (int i = 0; i < count; ++i) {
        finals.push_back({&table(0, std::int64_t{rows_ - 1} * count + i)});
        row_strides.push_back(count * table.column_stride);
      }
    }
    if (const auto count = static_cast<std::int64_t>(summary_results_.size()); count > 0) {
      const Table<double> table = evaluate_summaries();
      for (const Moments& moments : reducer_(table.readonly(), chunk_.count, count, layout_.leaf))
        result.moments.push_back(moments);
      for (int i = 0; i < count; ++i) finals.push_back({&table(0, i)});
    }
    if (experiment_.save.quantities) {
      std::vector<Column> saved;
      for (const int q : experiment_.saved_quantities()) saved.push_back(finals[q]);
      result.quantities = cells_of(saved);
    }
    if (layout_.exact_quantiles) result.values.resize(finals.size() * chunk_.count);
    for (std::size_t q = 0; q < finals.size(); ++q) {
      if (layout_.exact_quantiles) {
        detail::copy_to_host(exec_, finals[q].data, chunk_.count, &result.values[q * chunk_.count]);
      } else {
        // The whole ensemble's sketch will be at least as coarse as any chunk's.
        std::uint64_t& shift = shifts_[method][q];
        shift = result.sketches
                    .emplace_back(sort_on_device(finals[q].data, chunk_.count, shift), shift,
                                  layout_.sketch_buckets)
                    .shift();
      }
    }
    if (layout_.place_of_method(method) >= 0) result.picked = pick(finals, row_strides);
  }

 private:
  // Some rows at a time, so that the reducer's work space does not grow with the outputs.
  void reduce_rows(const Table<double>& table, std::int64_t count, Moments* first_row) {
    const std::int64_t at_once = std::max<std::int64_t>((1 << 16) / count, 1);
    for (std::int64_t first = 0; first < rows_; first += at_once) {
      const std::int64_t rows = std::min(at_once, rows_ - first);
      const std::vector<Moments> moments = reducer_(table.from_column(first * count).readonly(),
                                                    chunk_.count, rows * count, layout_.leaf);
      for (std::int64_t row = 0; row < rows; ++row)
        std::copy_n(&moments[row * count], count,
                    first_row + (first + row) * experiment_.quantities.size());
    }
  }

  // `members` count from the chunk's first; null means all.
  std::vector<double> cells_of(const std::vector<Column>& columns,
                               const std::vector<std::int64_t>* members = nullptr) {
    const auto width = static_cast<std::int64_t>(columns.size());
    const std::int64_t cells =
        width * (members == nullptr ? chunk_.count : static_cast<std::int64_t>(members->size()));
    if (cells == 0) return {};
    const auto sources = detail::upload(exec_, "columns", columns);
    const auto rows = detail::upload(exec_, "members",
                                     members == nullptr ? std::vector<std::int64_t>{} : *members);
    double* target = row_buffer_.reserve(cells);
    detail::launch_tasks(
        "isoflow::pick_cells", exec_, cells,
        PickCells{sources.data(), width, members == nullptr ? nullptr : rows.data(), target});
    return detail::download(exec_, target, cells);
  }

  Table<double> evaluate_summaries() {
    const auto results = static_cast<int>(summary_results_.size());
    const Table<double> summaries = summary_buffer_.table(chunk_.count, results);
    detail::launch_tasks(
        "isoflow::summaries", exec_, chunk_.count,
        EvaluateSummaries{summary_instructions_.data(),
                          static_cast<int>(summary_instructions_.size()), summary_results_.data(),
                          results, tables_.data(), chunk_.records, chunk_.final.readonly(),
                          chunk_.values.readonly(), chunk_.tallies.readonly(), variables_,
                          experiment_.system.typed.tally_input(0),
                          row_buffer_.table(chunk_.count, summary_slots_), summaries});
    return summaries;
  }

  std::vector<double> pick(const std::vector<Column>& finals,
                           const std::vector<std::int64_t>& row_strides) {
    std::vector<Column> columns = {{chunk_.final_times + chunk_.count}};
    for (const int q : layout_.shown_quantities) columns.push_back(finals[q]);
    for (const int q : layout_.banded_quantities) {
      for (const std::size_t row : layout_.band_rows)
        columns.push_back(
            {finals[q].data - (rows_ - 1 - static_cast<std::int64_t>(row)) * row_strides[q]});
    }
    if (layout_.axis_column >= 0) columns.push_back({&chunk_.values(0, layout_.axis_column)});
    if (chunk_.is_listed) return cells_of(columns);
    std::vector<std::int64_t> members(
        layout_.picks.begin() + layout_.picks_before(chunk_.first),
        layout_.picks.begin() + layout_.picks_before(chunk_.first + chunk_.count));
    for (std::int64_t& member : members) member -= chunk_.first;
    return cells_of(columns, &members);
  }

  Exec exec_;
  const Experiment& experiment_;
  const Layout& layout_;
  const ChunkOnDevice& chunk_;
  const DeviceArray<double>& tables_;
  Buffer<double>& row_buffer_;
  int variables_;
  int rows_;
  DeviceArray<Instruction> summary_instructions_;
  DeviceArray<int> summary_results_;
  int summary_slots_ = 0;
  detail::MomentReducer<Exec> reducer_;
  std::vector<std::vector<std::uint64_t>> shifts_;
  Buffer<double> summary_buffer_{"summaries"};
};

}  // namespace isoflow::host
