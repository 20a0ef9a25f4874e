// The moments of a few neighbouring members' values, in two passes.
#pragma once

#include <isoflow/kernels/workers/measure.hpp>

namespace isoflow::detail {

template <int Count, class T, class Join>
ISOFLOW_FUNCTION double fold_lanes(const T& lanes, Join join, int first = 0) {
  if constexpr (Count == 1) {
    return lane(lanes, first);
  } else {
    return join(fold_lanes<Count / 2>(lanes, join, first),
                fold_lanes<Count / 2>(lanes, join, first + Count / 2));
  }
}

// The careful form skips values that are not finite, and works in Moments::unit(). The other costs
// half as much, and says where that was needed by a count of NaN.
template <bool Careful, class T, class Stored, class Size>
ISOFLOW_FUNCTION Moments two_passes(const Stored* values, int64_t stride, Size size) {
  constexpr int width = ScalarTraits<T>::width;
  const auto total = [](const T& lanes) {
    return fold_lanes<width>(lanes, [](double a, double b) { return a + b; });
  };
  const auto smallest = [](const T& lanes) {
    return fold_lanes<width>(lanes, [](double a, double b) { return min(a, b); });
  };
  const auto each = [&](auto visit) {
    const auto take = [&](int at) {
      const T value = load_members<T>(values + at * stride, min(size - at, int{width}));
      visit(value, Careful ? is_finite(value) : MaskOf<T>(true));
    };
    if constexpr (is_same_v<Size, int>) {
      for (int at = 0; at < size; at += width) take(at);
    } else {
      unroll<Size::value / width>([&](int done) { take(done * width); });
    }
  };

  T count(0), sum(0), least(infinity), most(-infinity);
  each([&](const T& value, const MaskOf<T>& valid) {
    if constexpr (Careful) count += select(valid, T(1), T(0));
    sum += select(valid, value, T(0));
    least = min(select(valid, value, least), least);
    most = max(select(valid, value, most), most);
  });
  Moments moments{Careful ? total(count) : int{size}, 0, 0, smallest(least), -smallest(-most)};
  const double unit = moments.unit();
  if (!Careful && !(is_finite(total(sum)) && unit == 1)) return {not_a_number};
  if (moments.count == 0) return moments;

  // The second pass also removes the first's rounding from the mean.
  const double per_unit = Careful ? 1 / unit : 1;
  const double guess = min(max(total(sum) / moments.count, moments.min), moments.max) * per_unit;
  T excess(0), squares(0);
  each([&](const T& value, const MaskOf<T>& valid) {
    const T deviation = select(valid, (Careful ? value * T(per_unit) : value) - T(guess), T(0));
    excess += deviation;
    squares += deviation * deviation;
  });
  const double total_excess = total(excess);
  const double correction = total_excess / moments.count;
  moments.mean = (guess + correction) * unit;
  moments.squares = max(total(squares) - correction * total_excess, 0.0);
  return moments;
}

// The stride is 1 if T is a pack. A size that is a Constant unrolls the loops.
template <class T, class Stored, class Size>
ISOFLOW_FUNCTION Moments leaf_moments(const Stored* values, int64_t stride, Size size) {
  const Moments quick = two_passes<false, T>(values, stride, size);
  return quick.count > 0 ? quick : two_passes<true, T>(values, stride, int{size});
}

}  // namespace isoflow::detail
