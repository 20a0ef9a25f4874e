// Where members keep their pasts. Each of a worker's lanes owns one ring, and lends it to a member.
#pragma once

#include <isoflow/kernels/base/language.hpp>
#include <isoflow/kernels/base/macros.hpp>

namespace isoflow::detail {

// A ring is this, the starting values, `capacity` pieces and as many segments.
struct RingHead {
  int64_t segments;  // so far. One more, after those, is a guess at the next step.
  int64_t pieces;
  int64_t hint;             // the segment that was read last
  unsigned long long lost;  // not 0 once something was wanted that had been overwritten
};

// From one breakpoint to the next, the solution is smooth.
struct PastPiece {
  double time;
  int64_t order;  // of the lowest derivative that jumps at that time
  int64_t first_segment;
};

struct Past {
  double* rings = nullptr;
  int64_t count = 0;
  int64_t capacity = 0;  // a power of two
  int variables = 0;
  int terms = 0;  // of each variable in a segment, which also has its start and 1/length

  static constexpr int lanes_of_a_worker = 48;  // at most, on a CPU
  ISOFLOW_FUNCTION int64_t segment_length() const { return 2 + int64_t{variables} * terms; }
  ISOFLOW_FUNCTION int64_t pieces_at() const {
    return int64_t{sizeof(RingHead) / sizeof(double)} + variables;
  }
  ISOFLOW_FUNCTION int64_t segments_at() const {
    return pieces_at() + capacity * int64_t{sizeof(PastPiece) / sizeof(double)};
  }
  // Rings share no cache line.
  ISOFLOW_FUNCTION int64_t ring_length() const {
    return (segments_at() + capacity * segment_length() + 15) / 8 * 8;
  }
};

}  // namespace isoflow::detail
