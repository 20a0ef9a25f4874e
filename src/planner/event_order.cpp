#include <algorithm>
#include <isoflow/detail/planner.hpp>
#include <tuple>

namespace isoflow::detail {

bool is_logged_before(const double* row, const double* other) {
  const auto key = [](const double* of) {
    return std::tuple(of[0], of[2], of[1] < 0 ? -1 - of[1] : of[1]);
  };
  return row[0] != other[0] ? row[0] < other[0] : key(row) < key(other);
}

std::vector<double> sorted_events(const std::vector<double>& rows, int variables) {
  const std::size_t width = event_header + variables;
  std::vector<const double*> order;
  order.reserve(rows.size() / width);
  for (std::size_t at = 0; at < rows.size(); at += width) order.push_back(&rows[at]);
  std::stable_sort(order.begin(), order.end(),
                   [](const double* a, const double* b) { return is_logged_before(a, b); });
  std::vector<double> sorted;
  sorted.reserve(rows.size());
  for (const double* row : order) sorted.insert(sorted.end(), row, row + width);
  return sorted;
}

std::vector<double> decoded_events(std::vector<double> rows, int variables) {
  for (auto row = rows.begin(); row != rows.end(); row += event_header + variables) {
    if (row[1] < 0) row[1] = -1 - row[1], row[2] = -row[2];
  }
  return rows;
}

void append_events(const std::vector<double>& rows, int variables, std::vector<Event>& events) {
  const int width = event_header + variables;
  for (auto row = rows.begin(); row != rows.end(); row += width) {
    events.push_back({static_cast<std::int64_t>(row[0]),
                      static_cast<int>(row[1]),
                      row[2],
                      {row + event_header, row + width}});
  }
}

}  // namespace isoflow::detail
