#include "sweep/chunk_size.hpp"

#include <fmt/format.h>
#include <unistd.h>

namespace isoflow::host {
namespace {

std::int64_t power_of_two_within(double limit, std::int64_t least) {
  while (static_cast<double>(2 * least) <= std::min(limit, 0x1p30)) least *= 2;
  return least;
}

}  // namespace

ChunkSize::ChunkSize(const Experiment& experiment, const Layout& layout, const DeviceFacts& device,
                     std::int64_t requested)
    : members_(experiment.ensemble.size),
      leaf_(layout.leaf),
      seconds_to_touch_(device.is_gpu ? 0 : 0.5e-9 * layout.bytes_per_member),
      adapts_(requested == 0) {
  const double memory =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  // Each halving of the chunk adds a node to those that wait to be merged. So where nodes are
  // large, smaller chunks than this would take more memory, and more time.
  const double break_even = device.is_gpu ? 0 : std::min(4 * layout.node_bytes, memory / 8);
  const double affordable = adapts_
                                ? std::max(device.chunk_bytes, break_even) / layout.bytes_per_member
                                : static_cast<double>(requested);
  largest_ =
      power_of_two_within(std::min(affordable, 2 * static_cast<double>(members_) - 1), leaf_);
  // A large system's member has work for many lanes or threads by itself.
  const double saturating = static_cast<double>(device.saturating_members) /
                            (experiment.problem.is_large || experiment.problem.is_looped() ? 8 : 1);
  wanted_ = adapts_ ? std::min(largest_, power_of_two_within(saturating, leaf_)) : largest_;

  const double bytes = layout.bytes_per_member * static_cast<double>(std::min(largest_, members_));
  if (bytes > memory) {
    throw InputError(fmt::format("{}: a chunk of {} needs {} of memory, and this machine has {}",
                                 adapts_ ? "time.outputs" : "--chunk", counted(largest_, "member"),
                                 bytes_text(bytes), bytes_text(memory)));
  }
}

double ChunkSize::bytes(const Layout& layout) const {
  const double chunks = std::ceil(static_cast<double>(members_) / static_cast<double>(largest_));
  return layout.bytes_per_member * static_cast<double>(std::min(largest_, members_)) +
         layout.node_bytes * (2 + std::log2(chunks));
}

void ChunkSize::observe(const Timing& chunk, std::int64_t share, bool is_rehearsal) {
  if (!adapts_ || chunk.size < wanted_) return;
  constexpr double roomy_events = 8e6;
  const auto should_double = [&] {
    const auto size = static_cast<double>(wanted_);
    const double scale = size / static_cast<double>(chunk.size), seconds = scale * chunk.seconds;
    // Each chunk that is spared saves its launches, and the wait for its last members.
    const double saved = (2e-4 + 0.05 * seconds) * static_cast<double>(share) / (2 * size);
    return seconds < 0.5 && scale * chunk.event_bytes < roomy_events &&
           saved > 2 * size * seconds_to_touch_;
  };
  const std::int64_t most = std::min(chunk.size * (is_rehearsal ? 256 : 2), largest_);
  while (wanted_ < most && should_double()) wanted_ *= 2;
  if (chunk.event_bytes > 4 * roomy_events) wanted_ = std::max(wanted_ / 2, leaf_);
}

Dealer::Dealer(const Tally& earlier, std::int64_t members, std::int64_t leaf, int ranks)
    : members_(members),
      left_(members - earlier.members()),
      trifle_(left_ / 32 / ranks),
      leaf_(leaf),
      ranks_(ranks) {
  std::int64_t end = members;
  for (auto done = earlier.done.rbegin(); done != earlier.done.rend(); end = done++->first) {
    if (done->end() < end) gaps_.push_back({done->end(), end - done->end()});
  }
  if (end > 0) gaps_.push_back({0, end});
}

Stretch Dealer::deal(std::int64_t wanted) {
  if (gaps_.empty()) return {};
  Stretch& gap = gaps_.back();
  std::int64_t size = wanted;
  const auto is_too_large = [&] {
    // Near the end, smaller chunks keep every rank at work.
    const bool starves = ranks_ > 1 && ranks_ * size > left_ && size > trifle_;
    return starves || gap.first % size != 0 || (size > gap.count && gap.end() < members_);
  };
  while (size > leaf_ && is_too_large()) size /= 2;
  const Stretch node{gap.first, size};
  left_ -= std::min(size, gap.count);
  gap = {gap.first + size, gap.count - size};
  if (gap.count <= 0) gaps_.pop_back();
  return node;
}

}  // namespace isoflow::host
