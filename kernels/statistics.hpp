// Moments over members, column by column, with bits that do not depend on who computes them.
//
// Members form leaves of a fixed size, each summed in two passes; leaves merge along the binary
// tree over their numbers. A stretch of members whose length is a power of two, and divides its
// start, is one node of that tree, so chunks of such sizes can be reduced apart and merged later.
#pragma once

#include <isoflow/kernels/measure.hpp>

namespace isoflow::detail {

inline constexpr int usual_leaf = 64;

template <class T, class Stored>
struct LeafMoments {
  Table<const Stored> table;  // with a member stride of 1, if T is a pack
  std::int64_t members;
  int leaf;
  std::int64_t leaves;
  Moments* nodes;  // columns × leaves

  ISOFLOW_FLATTEN KOKKOS_INLINE_FUNCTION void operator()(std::int64_t task) const {
    constexpr int width = ScalarTraits<T>::width;
    const std::int64_t first = task % leaves * leaf;
    const int size = static_cast<int>(min<std::int64_t>(members - first, leaf));
    const Stored* values = &table(first, task / leaves);
    const auto each = [&](auto visit) {
      for (int at = 0; at < size; at += width) {
        const T value =
            load_members<T>(values + at * table.member_stride, min(size - at, int{width}));
        visit(value, is_finite(value));
      }
    };

    T count(0), sum(0), least(infinity), most(-infinity);
    each([&](const T& value, const MaskOf<T>& valid) {
      count += select(valid, T(1), T(0));
      sum += select(valid, value, T(0));
      least = min(select(valid, value, least), least);
      most = max(select(valid, value, most), most);
    });
    Moments moments{fold(count, Add{}), 0, 0, fold(least, Least{}), -fold(-most, Least{})};
    if (moments.count > 0) {
      // The second pass also removes the first's rounding from the mean.
      const double guess = min(max(fold(sum, Add{}) / moments.count, moments.min), moments.max);
      T excess(0), squares(0);
      each([&](const T& value, const MaskOf<T>& valid) {
        const T deviation = select(valid, value - T(guess), T(0));
        excess += deviation;
        squares += deviation * deviation;
      });
      const double total_excess = fold(excess, Add{});
      const double correction = total_excess / moments.count;
      moments.mean = guess + correction;
      moments.squares = max(fold(squares, Add{}) - correction * total_excess, 0.0);
    }
    nodes[task] = moments;
  }

 private:
  struct Add {
    ISOFLOW_FUNCTION double operator()(double a, double b) const { return a + b; }
  };
  struct Least {
    ISOFLOW_FUNCTION double operator()(double a, double b) const { return min(a, b); }
  };

  template <class Join, int Count = ScalarTraits<T>::width>
  ISOFLOW_FUNCTION static double fold(const T& lanes, Join join, int first = 0) {
    if constexpr (Count == 1) {
      return lane(lanes, first);
    } else {
      return join(fold<Join, Count / 2>(lanes, join, first),
                  fold<Join, Count / 2>(lanes, join, first + Count / 2));
    }
  }
};

// Merges, in place, groups of up to `fan_in` nodes that lie `spacing` apart.
struct MergeMoments {
  static constexpr std::int64_t fan_in = 64;
  Moments* nodes;
  std::int64_t leaves;
  std::int64_t spacing;
  std::int64_t groups;
  Moments* roots;

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t task) const {
    Moments* column = nodes + task / groups * leaves;
    const std::int64_t first = task % groups * fan_in * spacing;
    const std::int64_t last = min(first + fan_in * spacing, leaves);
    for (std::int64_t gap = spacing; first + gap < last; gap *= 2) {
      for (std::int64_t at = first; at + gap < last; at += 2 * gap)
        column[at] = merged(column[at], column[at + gap]);
    }
    if (groups == 1) roots[task] = column[0];
  }
};

// Keeps its work space between calls.
template <class Exec>
class MomentReducer {
 public:
  explicit MomentReducer(const Exec& exec) : exec_(exec) {}

  template <class Stored>
  std::vector<Moments> operator()(const Table<const Stored>& table, std::int64_t members,
                                  std::int64_t columns, int leaf = usual_leaf) {
    if (members == 0 || columns == 0) return std::vector<Moments>(columns);
    const std::int64_t leaves = (members + leaf - 1) / leaf;
    const auto needed = static_cast<std::size_t>((leaves + 1) * columns);
    if (nodes_.size() < needed) nodes_ = allocate<Moments>(exec_, "moments", needed);
    Moments* roots = nodes_.data() + leaves * columns;

    sum_leaves(table, members, leaf, leaves, columns);
    for (std::int64_t spacing = 1, groups = 0; groups != 1; spacing *= MergeMoments::fan_in) {
      groups = (leaves - 1) / (spacing * MergeMoments::fan_in) + 1;
      Kokkos::parallel_for("isoflow::merge_moments", range(groups * columns),
                           MergeMoments{nodes_.data(), leaves, spacing, groups, roots});
    }
    return download(exec_, roots, columns);
  }

 private:
  auto range(std::int64_t tasks) const {
    return Kokkos::RangePolicy<Exec, Kokkos::IndexType<std::int64_t>>(exec_, 0, tasks);
  }

  template <class Stored>
  void sum_leaves(const Table<const Stored>& table, std::int64_t members, int leaf,
                  std::int64_t leaves, std::int64_t columns) {
#ifdef ISOFLOW_HAS_LANES
    if constexpr (runs_on_host<Exec> && std::is_same_v<Stored, double>) {
      if (table.member_stride == 1 && leaf > 1) {
        return Kokkos::parallel_for("isoflow::leaf_moments", range(leaves * columns),
                                    LeafMoments<simd::Pack<double, 1>, Stored>{
                                        table, members, leaf, leaves, nodes_.data()});
      }
    }
#endif
    Kokkos::parallel_for("isoflow::leaf_moments", range(leaves * columns),
                         LeafMoments<double, Stored>{table, members, leaf, leaves, nodes_.data()});
  }

  Exec exec_;
  Kokkos::View<Moments*, typename Exec::memory_space> nodes_;
};

}  // namespace isoflow::detail
