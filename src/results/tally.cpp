#include "results/tally.hpp"

#include <algorithm>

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

}  // namespace

void MomentTree::add(std::int64_t span, std::vector<Moments> node) {
  for (; !spans_.empty() && spans_.back() == span; span *= 2) {
    merge_into(nodes_.back(), node);
    spans_.pop_back();
    nodes_.pop_back();
  }
  spans_.push_back(span);
  nodes_.push_back(std::move(node));
}

std::vector<Moments> MomentTree::total() const {
  std::vector<Moments> sum = nodes_.back();
  for (auto node = nodes_.rbegin() + 1; node != nodes_.rend(); ++node) merge_into(*node, sum);
  return sum;
}

void EventSample::add(const std::vector<double>& events, int variables) {
  constexpr std::size_t most_rows = 20'000;
  const int kept = width(variables);
  for (auto event = events.begin(); event != events.end();
       event += detail::event_header + variables) {
    const auto serial = static_cast<double>(seen++);
    if (!survives(serial, halvings)) continue;
    rows.push_back(serial);
    rows.insert(rows.end(), event, event + kept - 1);
    if (rows.size() <= most_rows * kept) continue;
    ++halvings;
    std::vector<double> thinner;
    for (auto row = rows.begin(); row != rows.end(); row += kept) {
      if (survives(*row, halvings)) thinner.insert(thinner.end(), row, row + kept);
    }
    rows = std::move(thinner);
  }
}

void Tally::add_seconds(const std::vector<Chunk>& round) {
  for (std::size_t m = 0; m < methods.size(); ++m) {
    double slowest = 0;
    for (const Chunk& chunk : round) slowest = std::max(slowest, chunk.methods[m].seconds);
    methods[m].seconds += slowest;
  }
}

void Tally::add(Chunk& chunk, std::int64_t span, const Layout& layout, int variables) {
  for (std::size_t m = 0; m < methods.size(); ++m) {
    MethodTally& tally = methods[m];
    MethodChunk& part = chunk.methods[m];
    tally.totals.resize(total_count);
    for (int i = 0; i < total_count; ++i) tally.totals[i] += part.totals[i];
    tally.moments.add(span, std::move(part.moments));
    tally.sketches.resize(part.sketches.size());
    for (std::size_t q = 0; q < part.sketches.size(); ++q)
      tally.sketches[q].merge(std::move(part.sketches[q]), layout.sketch_buckets);
    tally.mapped.insert(tally.mapped.end(), part.mapped.begin(), part.mapped.end());
    if (static_cast<int>(m) == layout.shown_methods.front()) {
      tally.events.add(part.events, variables);
    } else {
      tally.events.seen +=
          static_cast<std::int64_t>(part.events.size()) / (detail::event_header + variables);
    }
  }
  done += chunk.count;
}

}  // namespace isoflow::host
