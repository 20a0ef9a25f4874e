#include "sweep/tally.hpp"

#include <algorithm>
#include <utility>

namespace isoflow::host {
namespace {

void merge_into(const std::vector<Moments>& earlier, std::vector<Moments>& later) {
  std::transform(earlier.begin(), earlier.end(), later.begin(), later.begin(), merged);
}

// Keeps about one in 2^halvings, scattered so that no periodic pattern of events is favoured.
bool survives(double serial, std::int64_t halvings) {
  return halvings == 0 ||
         (static_cast<std::uint64_t>(serial) * 0x9E3779B97F4A7C15ULL) >> (64 - halvings) == 0;
}

// Merges two lists that are in order, and joins the neighbours that join(earlier, later) can.
template <class Item, class First, class Join>
void merge_in_order(std::vector<Item>& items, const std::vector<Item>& more, First first_of,
                    Join join) {
  for (const Item& item : more) {
    auto place = std::partition_point(items.begin(), items.end(), [&](const Item& one) {
      return first_of(one) < first_of(item);
    });
    place = items.insert(place, item);
    if (place + 1 != items.end() && join(*place, place[1])) place = items.erase(place + 1) - 1;
    if (place != items.begin() && join(place[-1], *place)) items.erase(place);
  }
}

bool joined(Stretch& earlier, const Stretch& later) {
  if (earlier.end() != later.first) return false;
  earlier.count += later.count;
  return true;
}

}  // namespace

void MomentTree::add(Node node) {
  const auto place_of = [&](std::int64_t first) {
    return std::partition_point(nodes.begin(), nodes.end(),
                                [&](const Node& one) { return one.members.first < first; });
  };
  for (;;) {
    const auto [first, span] = node.members;
    const auto sibling = place_of(first ^ span);
    if (sibling == nodes.end() || sibling->members.first != (first ^ span) ||
        sibling->members.count != span)
      break;
    if (sibling->members.first > first) std::swap(*sibling, node);
    merge_into(sibling->moments, node.moments);
    node.members = {first & ~span, 2 * span};
    nodes.erase(sibling);
  }
  const auto place = place_of(node.members.first);
  nodes.insert(place, std::move(node));
}

std::vector<Moments> MomentTree::total() const {
  std::vector<Moments> sum = nodes.back().moments;
  for (auto node = nodes.rbegin() + 1; node != nodes.rend(); ++node) merge_into(node->moments, sum);
  return sum;
}

void EventSample::thin(int variables) {
  constexpr std::size_t most_rows = 40'000;
  const int kept = width(variables);
  for (;; ++halvings) {
    auto end = rows.begin();
    for (auto row = rows.begin(); row != rows.end(); row += kept) {
      if (survives(*row, halvings)) end = end == row ? end + kept : std::copy_n(row, kept, end);
    }
    rows.erase(end, rows.end());
    if (rows.size() <= most_rows * kept) return;
  }
}

void EventSample::add(const EventStore& events, int variables) {
  double member = -1;
  std::uint64_t ordinal = 0;
  events.for_each_block([&](const std::vector<double>& block) {
    for (const double* event = block.data(); event != block.data() + block.size();
         event += events.width()) {
      ordinal = std::exchange(member, *event) == *event ? ordinal + 1 : 0;
      std::uint64_t bits = static_cast<std::uint64_t>(member) * 0xBF58476D1CE4E5B9 + ordinal;
      bits = (bits ^ bits >> 31U) * 0x94D049BB133111EB;
      const auto key = static_cast<double>((bits ^ bits >> 29U) >> 11U);
      if (!survives(key, halvings)) continue;
      rows.push_back(key);
      rows.insert(rows.end(), event, event + width(variables) - 1);
    }
    thin(variables);
  });
}

void EventSample::merge(EventSample other, int variables) {
  seen += other.seen;
  if (other.rows.empty() && other.halvings <= halvings) return;
  halvings = std::max(halvings, other.halvings);
  rows.insert(rows.end(), other.rows.begin(), other.rows.end());
  thin(variables);
}

Tally Tally::of(Chunk& chunk, std::int64_t span, const Experiment& experiment,
                const Layout& layout) {
  Tally tally{{{chunk.first, chunk.count}}, {}};
  for (MethodChunk& part : chunk.methods) {
    const bool is_drawn = static_cast<int>(tally.methods.size()) == layout.shown_methods.front() &&
                          experiment.wants_statistics;
    MethodTally& method = tally.methods.emplace_back();
    method.seconds = part.seconds;
    method.totals = part.totals;
    method.event_counts = part.event_counts;
    method.moments.nodes.push_back({{chunk.first, span}, std::move(part.moments)});
    method.sketches = std::move(part.sketches);
    if (is_drawn) method.events.add(part.events, experiment.variables());
    method.calibrations = calibrations_of(part, chunk.first, experiment, layout);
    method.groups = groups_of(part, chunk.first, experiment, layout);
    method.events.seen = part.events.count();
  }
  return tally;
}

void Tally::merge(Tally other, const Experiment& experiment, const Layout& layout) {
  methods.resize(std::max(methods.size(), other.methods.size()));
  for (std::size_t m = 0; m < other.methods.size(); ++m) {
    MethodTally& own = methods[m];
    MethodTally& more = other.methods[m];
    own.seconds += more.seconds;
    add_counts(own.totals, more.totals);
    add_counts(own.event_counts, more.event_counts);
    for (MomentTree::Node& node : more.moments.nodes) own.moments.add(std::move(node));
    own.sketches.resize(more.sketches.size());
    for (std::size_t q = 0; q < more.sketches.size(); ++q)
      own.sketches[q].merge(std::move(more.sketches[q]), layout.sketch_buckets);
    own.events.merge(std::move(more.events), experiment.variables());
    merge_groups(own.groups, std::move(more.groups), experiment.ensemble.repeat);
    merge_calibrations(own.calibrations, std::move(more.calibrations), experiment, layout);
    merge_in_order(
        own.pieces, more.pieces, [](const EventPiece& piece) { return piece.members.first; },
        [](EventPiece& earlier, const EventPiece& later) {
          return earlier.writer == later.writer && earlier.bytes.end() == later.bytes.first &&
                 joined(earlier.members, later.members) && joined(earlier.bytes, later.bytes);
        });
  }
  merge_in_order(
      done, other.done, [](const Stretch& stretch) { return stretch.first; }, joined);
}

std::int64_t Tally::members() const {
  std::int64_t count = 0;
  for (const Stretch& stretch : done) count += stretch.count;
  return count;
}

}  // namespace isoflow::host
