// Brings a device's tables home to the host, as rows.
#pragma once

#include "solver/buffer.hpp"
#include "solver/chunk_kernels.hpp"

namespace isoflow::host {

template <class Exec>
class Transfer {
 public:
  // Kokkos's memory never aliases the host's, so that a missing copy fails on a CPU too.
  static constexpr bool writes_in_place = std::is_same_v<Exec, detail::PoolSpace>;

  explicit Transfer(const Exec& exec) : exec_(exec) {}

  bool rows_are_on_device = false;  // the caller's, which then need no bringing home

  // It holds the outputs as the kernel writes them, and then serves as work space.
  Buffer<Exec>& scratch() { return row_buffer_; }

  template <class Value>
  Value* place_for(Value* on_host, Buffer<Exec, Value>& buffer, std::int64_t count) const {
    return (writes_in_place || rows_are_on_device) && on_host != nullptr ? on_host
                                                                         : buffer.reserve(count);
  }

  template <class Value>
  void bring_home(const Value* source, std::int64_t count, Value* on_host) const {
    if (on_host != nullptr && on_host != source)
      detail::copy_to_host(exec_, source, count, on_host);
  }

  const std::int64_t* on_device(const std::int64_t* members, std::int64_t count) {
    if (members == nullptr) return nullptr;
    std::int64_t* copy = member_buffer_.reserve(count);
    detail::copy_to_device(exec_, members, count, copy);
    return copy;
  }

  // Takes `taken` of each `period` columns, or by default all.
  void gather(const Table<double>& table, std::int64_t count, std::int64_t columns, double* rows,
              std::int64_t taken = 0, std::int64_t period = 0) {
    if (rows == nullptr || columns == 0) return;
    if (taken == 0) taken = period = columns;
    double* target = place_for(rows, row_buffer_, count * columns);
    constexpr bool whole_rows = detail::runs_on_host<Exec>;
    detail::launch_tasks("isoflow::gather_rows", exec_, whole_rows ? count : count * columns,
                         GatherRows{table.readonly(), columns, taken, period, whole_rows, target});
    bring_home(target, count * columns, rows);
  }

  // Rows of the entries in `columns`. `members` count from the batch's first; null means all.
  // With `records`, the rows of members that failed are NaN.
  void pick_cells(const std::vector<Column>& columns, const std::int64_t* members,
                  std::int64_t count, double* rows, const MemberRecord* records = nullptr) {
    const auto width = static_cast<std::int64_t>(columns.size());
    if (width * count == 0) return;
    Column* sources = column_buffer_.reserve(width);
    detail::copy_to_device(exec_, columns.data(), width, sources);
    double* target = place_for(rows, row_buffer_, width * count);
    const PickCells kernel{sources, width, on_device(members, count), records, target};
    detail::launch_tasks("isoflow::pick_cells", exec_, count * kernel.tasks_per_row(), kernel);
    bring_home(target, width * count, rows);
  }

 private:
  Exec exec_;
  Buffer<Exec> row_buffer_{exec_, "rows"};
  Buffer<Exec, std::int64_t> member_buffer_{exec_, "members"};
  Buffer<Exec, Column> column_buffer_{exec_, "columns"};
};

}  // namespace isoflow::host
