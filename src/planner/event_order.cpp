#include <algorithm>
#include <isoflow/detail/planner.hpp>
#include <tuple>

namespace isoflow::detail {

std::vector<double> sorted_events(const std::vector<double>& rows, int variables) {
  const std::size_t width = event_header + variables;
  struct Key {
    double member;
    double along;
    double which;
    std::size_t
        offset;  // one member's events are logged in order, so this breaks ties alike every time
  };
  std::vector<Key> keys;
  keys.reserve(rows.size() / width);
  for (std::size_t at = 0; at < rows.size(); at += width)
    keys.push_back(
        {rows[at], rows[at + 2], rows[at + 1] < 0 ? -1 - rows[at + 1] : rows[at + 1], at});
  std::sort(keys.begin(), keys.end(), [](const Key& a, const Key& b) {
    return std::tie(a.member, a.along, a.which, a.offset) <
           std::tie(b.member, b.along, b.which, b.offset);
  });
  std::vector<double> sorted;
  sorted.reserve(rows.size());
  for (const Key& key : keys) {
    const auto row = sorted.insert(sorted.end(), &rows[key.offset], &rows[key.offset] + width);
    if (row[1] < 0) row[1] = key.which, row[2] = -key.along;
  }
  return sorted;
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
