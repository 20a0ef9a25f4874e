// One member's rows of a file, in the order in which it meets them.
#pragma once

#include <isoflow/kernels/abi/job.hpp>

namespace isoflow::detail {

// The first of [low, high) for which `is_before` is false.
template <class Test>
ISOFLOW_FUNCTION int64_t first_not(int64_t low, int64_t high, Test is_before) {
  while (low < high) {
    const int64_t middle = (low + high) / 2;
    if (is_before(middle)) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

struct SubjectRows {
  int64_t first;   // the offset of the one that it meets first
  int64_t stride;  // to the next
  int64_t count;
  const double* numbers;
  double direction;

  ISOFLOW_FUNCTION SubjectRows(const Clock& clock, const RowList& list, int64_t member, double way)
      : numbers(clock.rows), direction(way) {
    int64_t low = 0, high = list.count;
    if (list.subject_column >= 0) {
      const double own = clock.columns(member, list.subject_column);
      const auto subject = [&](int64_t row) { return numbers[list.offset + row * list.width]; };
      low = first_not(low, high, [&](int64_t row) { return subject(row) < own; });
      high = first_not(low, high, [&](int64_t row) { return subject(row) <= own; });
    }
    first = list.offset + (way > 0 ? low : high - 1) * list.width;
    stride = way > 0 ? list.width : -list.width;
    count = high - low;
  }

  ISOFLOW_FUNCTION const double* row(int64_t place) const {
    return numbers + first + place * stride;
  }
  ISOFLOW_FUNCTION double time(int64_t place) const {
    return place < count ? direction * row(place)[RowList::time] : infinity;
  }
  ISOFLOW_FUNCTION int64_t up_to(double limit) const {
    return first_not(0, count, [&](int64_t place) { return time(place) <= limit; });
  }
};

}  // namespace isoflow::detail
