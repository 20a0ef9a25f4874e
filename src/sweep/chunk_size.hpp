#pragma once

#include "backend/device.hpp"
#include "solver/layout.hpp"
#include "sweep/tally.hpp"

namespace isoflow::host {

// Chooses how many members a rank asks for. Results do not depend on it, so it may follow the
// clock: chunks start small and double while they are quick. A size is always a power of two.
class ChunkSize {
 public:
  struct Timing {
    std::int64_t size;
    double seconds;
    double event_bytes;
  };

  // `requested` may be 0.
  ChunkSize(const Experiment& experiment, const Layout& layout, const DeviceFacts& device,
            std::int64_t requested);

  std::int64_t largest() const { return largest_; }
  std::int64_t wanted() const { return wanted_; }
  // Of the largest chunk, and of the statistics so far.
  double bytes(const Layout& layout) const;
  // Chunks must double one by one to stay nodes of the tree, and each small one may have to wait
  // for a slow member. So a long run first times a chunk that it does not keep.
  bool wants_rehearsal(std::int64_t share) const { return adapts_ && share >= 256 * wanted_; }
  // `share` is about how many members this rank has left.
  void observe(const Timing& chunk, std::int64_t share, bool is_rehearsal);

 private:
  std::int64_t members_;
  std::int64_t leaf_;
  double seconds_to_touch_;  // a member's memory for the first time
  std::int64_t largest_;
  std::int64_t wanted_;
  bool adapts_;
};

// Hands out the members that are not done, each chunk one node of the statistics' tree.
class Dealer {
 public:
  Dealer(const Tally& earlier, std::int64_t members, std::int64_t leaf, int ranks);

  // The count is the node's, which may reach past the last member. It is 0 once none is left.
  Stretch deal(std::int64_t wanted);

 private:
  std::vector<Stretch> gaps_;  // the next is last
  std::int64_t members_;
  std::int64_t left_;
  std::int64_t trifle_;  // a chunk that is not worth sharing out
  std::int64_t leaf_;
  int ranks_;
};

}  // namespace isoflow::host
