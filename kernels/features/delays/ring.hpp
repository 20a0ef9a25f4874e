// Reading a member's past. To the formulas it is a table whose pieces end at the breakpoints, so
// crossing one is a switch like any other, and steps land on it.
#pragma once

#include <isoflow/kernels/features/clock/rows.hpp>
#include <isoflow/kernels/features/tables/tables.hpp>

namespace isoflow::detail {

// A piece's index in the formulas names its ring too. Piece −1 is the history, and ring 0 is none.
inline constexpr int64_t pieces_in_a_ring = int64_t{1} << 30;

class Ring {
 public:
  ISOFLOW_FUNCTION Ring(const Past& past, int64_t number)
      : past_(past), numbers_(past.rings + (number - 1) * past.ring_length()) {}

  ISOFLOW_FUNCTION RingHead& head() const { return *reinterpret_cast<RingHead*>(numbers_); }
  ISOFLOW_FUNCTION double* starts() const { return numbers_ + sizeof(RingHead) / sizeof(double); }
  ISOFLOW_FUNCTION PastPiece& piece(int64_t number) const {
    return reinterpret_cast<PastPiece*>(numbers_ +
                                        past_.pieces_at())[number & (past_.capacity - 1)];
  }
  ISOFLOW_FUNCTION double* segment(int64_t number) const {
    return numbers_ + past_.segments_at() +
           (number & (past_.capacity - 1)) * past_.segment_length();
  }
  ISOFLOW_FUNCTION double* terms(int64_t number, int place) const {
    return segment(number) + 2 + int64_t{place} * past_.terms;
  }

  ISOFLOW_FUNCTION int64_t piece_at(double s) const {
    const int64_t oldest = max<int64_t>(head().pieces - past_.capacity, 0);
    const int64_t found =
        first_not(oldest, head().pieces, [&](int64_t i) { return piece(i).time <= s; }) - 1;
    if (found < oldest && oldest > 0 && s == s) lose();
    return found;
  }

  // A time outside the piece gets its nearest segment.
  ISOFLOW_FUNCTION int64_t segment_at(int64_t within, double s) const {
    RingHead& now = head();
    const int64_t first = piece(within).first_segment, oldest = now.segments + 1 - past_.capacity;
    const int64_t low = max(first, oldest), high = within + 1 < now.pieces
                                                       ? piece(within + 1).first_segment
                                                       : now.segments + 1;
    if (within < now.pieces - past_.capacity || high <= low ||
        (first < oldest && s < *segment(low)))
      lose();
    const auto has_begun = [&](int64_t i) { return *segment(i) <= s; };
#ifndef __CUDA_ARCH__
    if (int64_t near = now.hint; near >= low && near + 1 < high && has_begun(near)) {
      if (!has_begun(near + 1)) return near;
      if (++near + 1 == high || !has_begun(near + 1)) return now.hint = near;
    }
    return now.hint = first_not(low + 1, high, has_begun) - 1;
#else
    return first_not(low + 1, high, has_begun) - 1;
#endif
  }

  // The terms are those of NestedInterpolant, after the value at the segment's start.
  template <int Terms, int Derivative>
  ISOFLOW_FUNCTION double value(int64_t within, double s, int place) const {
    if (within < 0) return Derivative == 0 ? starts()[place] : 0;
    const int64_t number = segment_at(within, s);
    const double pace = segment(number)[1], theta = (s - *segment(number)) * pace;
    const double* term = terms(number, place);
    double sum = term[Terms - 1], slope = 0, bend = 0;
    unroll<Terms - 1>([&](int done) {
      const int next = Terms - 2 - done;
      const double factor = next % 2 == 0 ? theta : 1 - theta, sign = next % 2 == 0 ? 1 : -1;
      bend = factor * bend + 2 * sign * slope;
      slope = factor * slope + sign * sum;
      sum = term[next] + factor * sum;
    });
    return Derivative == 0 ? sum : Derivative == 1 ? slope * pace : bend * pace * pace;
  }

 private:
  ISOFLOW_FUNCTION void lose() const { add_atomically(head().lost, 1); }

  const Past& past_;
  double* numbers_;
};

template <class T, class Read>
ISOFLOW_FUNCTION T on_each_lane(Read read) {
  if constexpr (ScalarTraits<T>::width == 1) {
    return T(read(0));
  } else {
    Array<RealOf<T>, ScalarTraits<T>::width> numbers;
    for (int at = 0; at < ScalarTraits<T>::width; ++at) numbers[at] = read(at);
    return T::load(numbers.data);
  }
}

template <class T>
ISOFLOW_OUTLINED T locate_in_past(const Past& past, const T& s, const T& ring) {
  return on_each_lane<T>([&](int at) {
    const auto number = static_cast<int64_t>(lane(ring, at));
    return static_cast<double>(number * pieces_in_a_ring + 1 +
                               Ring(past, number).piece_at(lane(s, at)));
  });
}

// The field `origin` is the index itself, and `period` tells whether it is the history's.
template <class T>
ISOFLOW_OUTLINED T entry_of_past(const Past& past, int field, const T& index) {
  if (field == piece::origin) return index;
  return on_each_lane<T>([&](int at) {
    const auto both = static_cast<int64_t>(lane(index, at));
    const Ring ring(past, both / pieces_in_a_ring);
    const int64_t within = both % pieces_in_a_ring - 1;
    if (field == piece::period) return within < 0 ? 1.0 : 0.0;
    if (field == piece::left) return within < 0 ? -1e300 : ring.piece(within).time;
    return within + 1 < ring.head().pieces ? ring.piece(within + 1).time : 1e300;
  });
}

template <class System, int Derivative, class T>
ISOFLOW_OUTLINED T look_back(const Past& past, const T& s, const T& index, const T& variable) {
  const int place = System::place_in_past(static_cast<int>(lane(variable, 0)));
  return on_each_lane<T>([&](int at) {
    const auto both = static_cast<int64_t>(lane(index, at));
    if (both < pieces_in_a_ring) return 0.0;
    return Ring(past, both / pieces_in_a_ring)
        .value<System::past_terms, Derivative>(both % pieces_in_a_ring - 1, lane(s, at), place);
  });
}

}  // namespace isoflow::detail
