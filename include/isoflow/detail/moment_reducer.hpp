// Moments over members, column by column, with bits that do not depend on who computes them.
//
// Members form leaves of a fixed size, each summed in two passes; leaves merge along the binary
// tree over their numbers. A stretch of members whose length is a power of two, and divides its
// start, is one node of that tree, so chunks of such sizes can be reduced apart and merged later.
#pragma once

#include <isoflow/detail/tasks.hpp>
#include <isoflow/kernels/workers/leaf_moments.hpp>

namespace isoflow::detail {

inline constexpr int usual_leaf = 64;
inline constexpr int usual_block = 128;  // threads, on a GPU

// The values of `members` members in each column, in leaves of `leaf` members.
template <class Stored>
struct Leaves {
  Table<const Stored> table;
  std::int64_t members;
  std::int64_t columns;
  int leaf;

  // Of nodes that span `width` leaves, in one column.
  ISOFLOW_FUNCTION std::int64_t count(int width = 1) const {
    return (members - 1) / (std::int64_t{leaf} * width) + 1;
  }
};

// For a CPU: a task takes usual_leaf members, as one leaf or as a subtree of smaller ones.
template <class T, class Stored>
struct LeafMoments {
  Leaves<Stored> leaves;
  std::int64_t per_column;
  Moments* nodes;

  ISOFLOW_FLATTEN KOKKOS_INLINE_FUNCTION void operator()(std::int64_t task) const {
    const std::int64_t first = task % per_column * usual_leaf, column = task / per_column;
    const auto size = static_cast<int>(min<std::int64_t>(leaves.members - first, usual_leaf));
    Moments unmerged[7];  // one for each level of the subtree
    int count = 0;
    for (int at = 0, done = 1; at < size; at += leaves.leaf, ++done) {
      Moments node = leaf_moments<T>(&leaves.table(first + at, column), leaves.table.member_stride,
                                     min(size - at, leaves.leaf));
      for (int level = done; level % 2 == 0; level /= 2) node = merged(unmerged[--count], node);
      unmerged[count++] = node;
    }
    for (; count > 1; --count)
      unmerged[count - 2] = merged(unmerged[count - 2], unmerged[count - 1]);
    nodes[task] = unmerged[0];
  }
};

// For a GPU: a block loads neighbouring leaves into its shared memory, sums and merges them there,
// and writes one node.
template <class Exec, class Stored>
struct BlockMoments {
  using Team = typename Kokkos::TeamPolicy<Exec>::member_type;
  static constexpr int width = 64;  // leaves
  Leaves<Stored> leaves;
  std::int64_t per_column;
  Moments* nodes;

  struct Shared {
    Moments tree[width];
    double values[width][usual_leaf + 1];  // the odd length puts each leaf in banks of its own
  };

  KOKKOS_INLINE_FUNCTION void operator()(const Team& team) const {
    auto* shared = static_cast<Shared*>(
        team.team_scratch(0).get_shmem_aligned(sizeof(Shared), alignof(Shared)));
    for (std::int64_t task = team.league_rank(); task < per_column * leaves.columns;
         task += team.league_size())
      reduce(team, *shared, task % leaves.columns, task / leaves.columns);
  }

 private:
  KOKKOS_INLINE_FUNCTION void reduce(const Team& team, Shared& shared, std::int64_t column,
                                     std::int64_t node) const {
    const auto together = [&](int count, auto visit) {
      Kokkos::parallel_for(Kokkos::TeamThreadRange(team, count), visit);
      team.team_barrier();
    };
    const int leaf = leaves.leaf;
    const std::int64_t first = node * width * leaf;
    const auto size = static_cast<int>(min<std::int64_t>(leaves.members - first, width * leaf));
    const int filled = (size - 1) / leaf + 1;
    const Stored* source = &leaves.table(first, column);
    const std::int64_t stride = leaves.table.member_stride;
    const int rank = team.team_rank();
    const int threads = team.team_size();
    // The usual case has constant bounds, since indices would cost more than all the sums.
    if (size == width * usual_leaf && stride == 1 && threads == usual_block) {
      double* target = &shared.values[rank / usual_leaf][rank % usual_leaf];
      constexpr int jump = usual_block / usual_leaf * (usual_leaf + 1);
      unroll<width * usual_leaf / usual_block>(
          [&](int turn) { target[turn * jump] = source[rank + turn * usual_block]; });
      team.team_barrier();
      if (rank < width)
        shared.tree[rank] = leaf_moments<double>(shared.values[rank], 1, Constant<usual_leaf>{});
      team.team_barrier();
    } else {
      together(size, [&](int at) { shared.values[at / leaf][at % leaf] = source[at * stride]; });
      together(filled, [&](int at) {
        shared.tree[at] = leaf_moments<double>(shared.values[at], 1, min(size - at * leaf, leaf));
      });
    }
    for (int gap = 1; gap < filled; gap *= 2) {
      for (int at = 2 * gap * rank; at + gap < filled; at += 2 * gap * threads)
        shared.tree[at] = merged(shared.tree[at], shared.tree[at + gap]);
      team.team_barrier();
    }
    if (team.team_rank() == 0) nodes[column * per_column + node] = shared.tree[0];
    team.team_barrier();
  }
};

// Merges, in place, groups of up to `fan_in` nodes that lie `spacing` apart.
struct MergeMoments {
  static constexpr std::int64_t fan_in = 64;
  Moments* nodes;
  std::int64_t per_column;
  std::int64_t spacing;
  std::int64_t groups;
  Moments* roots;

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t task) const {
    Moments* column = nodes + task / groups * per_column;
    const std::int64_t first = task % groups * fan_in * spacing;
    const std::int64_t last = min(first + fan_in * spacing, per_column);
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
  // A `block_size` of 0 gives the leaves to tasks and not to blocks. The tree is the same either
  // way.
  explicit MomentReducer(const Exec& exec, int block_size = runs_on_host<Exec> ? 0 : usual_block)
      : exec_(exec), block_size_(block_size) {}

  // `leaf` is a power of two, up to usual_leaf.
  template <class Stored>
  std::vector<Moments> operator()(const Table<const Stored>& table, std::int64_t members,
                                  std::int64_t columns, int leaf = usual_leaf) {
    if (members == 0 || columns == 0) return std::vector<Moments>(columns);
    const Leaves<Stored> leaves{table, members, columns, leaf};
    const std::int64_t per_column =
        leaves.count(block_size_ > 0 ? BlockMoments<Exec, Stored>::width : usual_leaf / leaf);
    const auto needed = static_cast<std::size_t>((per_column + 1) * columns);
    if (nodes_.size() < needed) nodes_ = allocate<Moments>(exec_, "moments", needed);
    Moments* roots = nodes_.data() + per_column * columns;

    if (block_size_ > 0) {
      sum_blocks(leaves, per_column);
    } else {
      sum_leaves(leaves, per_column);
    }
    for (std::int64_t spacing = 1, groups = 0; groups != 1; spacing *= MergeMoments::fan_in) {
      groups = (per_column - 1) / (spacing * MergeMoments::fan_in) + 1;
      launch_tasks("isoflow::merge_moments", exec_, groups * columns,
                   MergeMoments{nodes_.data(), per_column, spacing, groups, roots});
    }
    return download(exec_, roots, columns);
  }

 private:
  template <class Stored>
  void sum_leaves(const Leaves<Stored>& leaves, std::int64_t per_column) {
    const std::int64_t tasks = per_column * leaves.columns;
#ifdef ISOFLOW_HAS_LANES
    if constexpr (runs_on_host<Exec> && std::is_same_v<Stored, double>) {
      if (leaves.table.member_stride == 1 && leaves.leaf > 1) {
        return launch_tasks(
            "isoflow::leaf_moments", exec_, tasks,
            LeafMoments<simd::Pack<double, 1>, Stored>{leaves, per_column, nodes_.data()});
      }
    }
#endif
    launch_tasks("isoflow::leaf_moments", exec_, tasks,
                 LeafMoments<double, Stored>{leaves, per_column, nodes_.data()});
  }

  template <class Stored>
  void sum_blocks(const Leaves<Stored>& leaves, std::int64_t per_column) {
    using Kernel = BlockMoments<Exec, Stored>;
    const auto blocks = static_cast<int>(worker_count(exec_, per_column * leaves.columns));
    Kokkos::TeamPolicy<Exec> policy(exec_, blocks, block_size_);
    policy.set_scratch_size(0, Kokkos::PerTeam(sizeof(typename Kernel::Shared) + sizeof(double)));
    launch("isoflow::block_moments", policy, Kernel{leaves, per_column, nodes_.data()});
  }

  Exec exec_;
  int block_size_;
  Kokkos::View<Moments*, typename Exec::memory_space> nodes_;
};

}  // namespace isoflow::detail
