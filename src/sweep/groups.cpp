// Statistics over each group of repeats.
#include <algorithm>

#include "sweep/tally.hpp"

namespace isoflow::host {
namespace {

void close_if_whole(Group& group, std::int64_t repeat) {
  if (group.members == repeat && group.cells.nodes.size() > 1)
    group.cells.nodes = {{{}, group.cells.total()}};
}

// Of an event, only whether it came counts.
Moments moments_of(const double* first, std::int64_t count, std::size_t stride, bool is_event) {
  Moments all;
  for (std::int64_t i = 0; i < count; ++i, first += stride) {
    const double value = is_event ? (*first > 0 ? 1 : 0) : *first;
    if (std::isfinite(value)) all = merged(all, {1, value, 0, value, value});
  }
  return all;
}

}  // namespace

Groups groups_of(const MethodChunk& chunk, std::int64_t first, const Experiment& experiment,
                 const Layout& layout) {
  if (chunk.grouped.empty()) return {};
  const std::size_t cells = layout.group_cells;
  const std::int64_t repeat = experiment.ensemble.repeat, leaf = layout.leaf;
  const std::int64_t end = first + static_cast<std::int64_t>(chunk.grouped.size() / cells);
  Groups groups;
  for (std::int64_t member = first; member < end;) {
    const std::int64_t number = member / repeat, block = member / leaf * leaf;
    const std::int64_t count = std::min({block + leaf, (number + 1) * repeat, end}) - member;
    if (groups.empty() || groups.back().number != number) groups.push_back({number, 0, {}});
    MomentTree::Node node{{block, leaf}, {}};
    for (std::size_t cell = 0; cell < cells; ++cell)
      node.moments.push_back(moments_of(&chunk.grouped[(member - first) * cells + cell], count,
                                        cells, cell >= experiment.final_quantities.size()));
    groups.back().cells.add(std::move(node));
    groups.back().members += count;
    close_if_whole(groups.back(), repeat);
    member += count;
  }
  return groups;
}

void merge_groups(Groups& own, Groups more, std::int64_t repeat) {
  const auto earlier = static_cast<std::ptrdiff_t>(own.size());
  const auto by_number = [](const Group& a, const Group& b) { return a.number < b.number; };
  for (Group& other : more) {
    const auto place = std::lower_bound(own.begin(), own.begin() + earlier, other, by_number);
    if (place == own.begin() + earlier || place->number != other.number) {
      own.push_back(std::move(other));
      continue;
    }
    for (MomentTree::Node& node : other.cells.nodes) place->cells.add(std::move(node));
    place->members += other.members;
    close_if_whole(*place, repeat);
  }
  std::inplace_merge(own.begin(), own.begin() + earlier, own.end(), by_number);
}

}  // namespace isoflow::host
