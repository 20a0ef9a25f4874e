#pragma once

#include "engine/device.hpp"
#include "engine/layout.hpp"

namespace isoflow::host {

// Chooses how many members each rank takes in a round. Results do not depend on it, so it may
// follow the clock: chunks start small and double while they are quick. A size is always a power of
// two that divides the members done, which makes each chunk one node of the statistics' tree.
class ChunkSize {
 public:
  // `requested` may be 0.
  ChunkSize(const Experiment& experiment, const Layout& layout, const DeviceFacts& device,
            std::int64_t requested, int ranks);

  std::int64_t largest() const { return largest_; }
  std::int64_t next(std::int64_t done) const;
  void observe(std::int64_t size, double seconds, double event_bytes);

 private:
  std::int64_t members_;
  std::int64_t leaf_;
  int ranks_;
  std::int64_t largest_;
  std::int64_t wanted_;
  bool adapts_;
};

}  // namespace isoflow::host
