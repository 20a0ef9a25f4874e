// What a method left on the device, reduced to the statistics that the host keeps.
#pragma once

#include <algorithm>
#include <isoflow/detail/moment_reducer.hpp>

#include "solver/device_solver.hpp"
#include "solver/layout.hpp"
#include "solver/sort.hpp"

namespace isoflow::host {

// Keeps references to its arguments.
class Reduction {
  using Exec = Kokkos::DefaultExecutionSpace;

 public:
  Reduction(const Exec& exec, const Experiment& experiment, const Layout& layout,
            DeviceSolver<Exec>& solver)
      : exec_(exec),
        experiment_(experiment),
        layout_(layout),
        solver_(solver),
        state_(solver.state()),
        rows_(experiment.rows()),
        reducer_(exec),
        shifts_(experiment.methods.size(),
                std::vector<std::uint64_t>(experiment.final_quantities.size())) {}

  // `reference` is empty if the experiment has none.
  void summarise(std::size_t method, const Table<double>& reference, MethodChunk& result) {
    const std::int64_t members = state_.batch.count;
    const std::size_t timed = rows_ * experiment_.quantities.size();
    result.moments.resize(timed + solver_.measurement().summary_count());
    std::vector<Column> finals;
    std::vector<std::int64_t> row_strides;
    const auto add = [&](const Table<double>& table, int count) {
      if (count > 0) reduce_rows(table, count, &result.moments[finals.size()]);
      for (int i = 0; i < count; ++i) {
        finals.push_back({&table(0, std::int64_t{rows_ - 1} * count + i)});
        row_strides.push_back(count * table.column_stride);
      }
    };
    add(state_.samples, experiment_.variables());
    add(state_.derived, solver_.measurement().derived_count());
    if (experiment_.has_reference()) add(errors_from(reference), 1);
    const std::vector<Moments> of_summaries = reducer_(
        state_.summaries.readonly(), members, solver_.measurement().summary_count(), layout_.leaf);
    std::copy(of_summaries.begin(), of_summaries.end(), result.moments.data() + timed);
    for (int i = 0; i < solver_.measurement().summary_count(); ++i)
      finals.push_back({&state_.summaries(0, i)});

    keep_distributions(method, finals, result);
    if (layout_.place_of_method(method) >= 0) result.picked = pick(finals, row_strides);
    if (experiment_.problem.data) keep_fitted(finals.back(), result);
    if (layout_.group_cells > 0) keep_grouped(finals, result);
  }

 private:
  void keep_grouped(std::vector<Column> columns, MethodChunk& result) {
    const std::size_t quantities = columns.size();
    int counter = experiment_.problem.extras().count_at();
    columns.resize(layout_.group_cells);
    for (const FormulaEvent& event : experiment_.problem.formulas.events)
      columns[quantities + event.actions.number] = {&state_.accumulators(0, counter++)};
    result.grouped.resize(columns.size() * state_.batch.count);
    solver_.transfer().pick_cells(columns, nullptr, state_.batch.count, result.grouped.data());
  }

  void keep_fitted(const Column& likelihoods, MethodChunk& result) {
    const std::string& by = experiment_.problem.data->by;
    std::vector<Column> columns = {
        likelihoods,
        {&state_.values(0, by.empty() ? 0 : experiment_.ensemble.subject_columns.at(by))}};
    for (const int column : layout_.fitted_columns) columns.push_back({&state_.values(0, column)});
    result.fitted.resize(columns.size() * state_.batch.count);
    solver_.transfer().pick_cells(columns, nullptr, state_.batch.count, result.fitted.data());
  }

  Table<double> errors_from(const Table<double>& reference) {
    const std::int64_t members = state_.batch.count;
    const Table<double> errors = error_buffer_.table(members, rows_);
    detail::launch_tasks("isoflow::errors", exec_, members * rows_,
                         MeasureErrors{state_.samples.readonly(), reference.readonly(),
                                       experiment_.variables(), members, errors});
    return errors;
  }

  // Some rows at a time, so that the reducer's work space does not grow with the outputs.
  void reduce_rows(const Table<double>& table, std::int64_t count, Moments* first_row) {
    const std::int64_t at_once = std::max<std::int64_t>((1 << 16) / count, 1);
    for (std::int64_t first = 0; first < rows_; first += at_once) {
      const std::int64_t rows = std::min(at_once, rows_ - first);
      const std::vector<Moments> moments = reducer_(table.from_column(first * count).readonly(),
                                                    state_.batch.count, rows * count, layout_.leaf);
      for (std::int64_t row = 0; row < rows; ++row)
        std::copy_n(&moments[row * count], count,
                    first_row + (first + row) * experiment_.quantities.size());
    }
  }

  void keep_distributions(std::size_t method, const std::vector<Column>& finals,
                          MethodChunk& result) {
    const std::int64_t members = state_.batch.count;
    if (layout_.exact_quantiles) result.values.resize(finals.size() * members);
    for (std::size_t q = 0; q < finals.size(); ++q) {
      if (layout_.exact_quantiles) {
        detail::copy_to_host(exec_, finals[q].data, members, &result.values[q * members]);
      } else {
        // The whole ensemble's sketch will be at least as coarse as any chunk's.
        std::uint64_t& shift = shifts_[method][q];
        shift = result.sketches
                    .emplace_back(sort_on_device(finals[q].data, members, shift), shift,
                                  layout_.sketch_buckets)
                    .shift();
      }
    }
  }

  std::vector<double> pick(const std::vector<Column>& finals,
                           const std::vector<std::int64_t>& row_strides) {
    const Batch& batch = state_.batch;
    std::vector<Column> columns = {{state_.final_times + batch.count}};
    for (const int q : layout_.shown_quantities) columns.push_back(finals[q]);
    for (const int q : layout_.banded_quantities) {
      for (const std::size_t row : layout_.band_rows)
        columns.push_back(
            {finals[q].data - (rows_ - 1 - static_cast<std::int64_t>(row)) * row_strides[q]});
    }
    if (layout_.axis_column >= 0) columns.push_back({&state_.values(0, layout_.axis_column)});
    std::vector<std::int64_t> members(
        layout_.picks.begin() + layout_.picks_before(batch.first),
        layout_.picks.begin() + layout_.picks_before(batch.first + batch.count));
    for (std::int64_t& member : members) member -= batch.first;
    const bool takes_all = batch.listed != nullptr;
    const std::int64_t count = takes_all ? batch.count : static_cast<std::int64_t>(members.size());
    std::vector<double> cells(columns.size() * count);
    solver_.transfer().pick_cells(columns, takes_all ? nullptr : members.data(), count,
                                  cells.data());
    return cells;
  }

  Exec exec_;
  const Experiment& experiment_;
  const Layout& layout_;
  DeviceSolver<Exec>& solver_;
  const BatchOnDevice& state_;
  int rows_;
  detail::MomentReducer<Exec> reducer_;
  std::vector<std::vector<std::uint64_t>> shifts_;
  Buffer<Exec> error_buffer_{exec_, "errors"};
};

}  // namespace isoflow::host
