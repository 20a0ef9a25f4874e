#include "graph/sparse_factors.hpp"

#include <fmt/format.h>

#include <Eigen/OrderingMethods>
#include <algorithm>
#include <isoflow/method.hpp>
#include <numeric>
#include <queue>
#include <utility>

namespace isoflow::host {
namespace {

using Table = SparseFactors::Table;

Table minimum_degree_order(const std::vector<Table>& rows) {
  const auto n = static_cast<int>(rows.size());
  std::vector<Eigen::Triplet<double>> entries;
  for (int i = 0; i < n; ++i) {
    for (const int j : rows[i]) entries.emplace_back(i, j, 1);
  }
  Eigen::SparseMatrix<double> pattern(n, n);
  pattern.setFromTriplets(entries.begin(), entries.end());
  Eigen::AMDOrdering<int>::PermutationType order;
  Eigen::AMDOrdering<int>()(pattern, order);
  return {order.indices().data(), order.indices().data() + n};
}

void sort_by_level(const Table& level_of, Table& rows, Table& starts) {
  rows.resize(level_of.size());
  std::iota(rows.begin(), rows.end(), 0);
  std::stable_sort(rows.begin(), rows.end(),
                   [&](int a, int b) { return level_of[a] < level_of[b]; });
  for (std::size_t k = 0; k <= rows.size(); ++k) {
    if (k == 0 || k == rows.size() || level_of[rows[k]] != level_of[rows[k - 1]])
      starts.push_back(static_cast<int>(k));
  }
}

}  // namespace

SparseFactors::SparseFactors(const std::vector<Table>& rows) : order(minimum_degree_order(rows)) {
  const auto n = static_cast<int>(rows.size());
  Table rank(n), seen_by(n, -1), source_of(n), lower(n), upper(n);
  for (int i = 0; i < n; ++i) {
    rank[order[i]] = i;
    matrix_columns.insert(matrix_columns.end(), rows[i].begin(), rows[i].end());
    matrix_starts.push_back(static_cast<int>(matrix_columns.size()));
  }
  for (int row = 0; row < n; ++row) {
    std::priority_queue<int, Table, std::greater<>> open;
    const auto add = [&](int column, int source) {
      if (std::exchange(seen_by[column], row) != row) open.push(column), source_of[column] = source;
    };
    for (int e = matrix_starts[order[row]]; e < matrix_starts[order[row] + 1]; ++e)
      add(rank[matrix_columns[e]], e);
    while (!open.empty()) {
      const int column = open.top();
      open.pop();
      if (column == row) diagonals.push_back(static_cast<int>(filled_columns.size()));
      filled_columns.push_back(column);
      sources.push_back(source_of[column]);
      if (column >= row) continue;
      lower[row] = std::max(lower[row], lower[column] + 1);
      operations += filled_starts[column + 1] - diagonals[column];
      for (int u = diagonals[column] + 1; u < filled_starts[column + 1]; ++u)
        add(filled_columns[u], -1);
    }
    filled_starts.push_back(static_cast<int>(filled_columns.size()));
    if (filled_columns.size() > max_filled_entries)
      throw InputError(fmt::format(
          "the factors of these equations' Jacobian have more than {} entries, which is the limit",
          max_filled_entries));
  }
  for (int row = n - 1; row >= 0; --row) {
    for (int u = diagonals[row] + 1; u < filled_starts[row + 1]; ++u)
      upper[row] = std::max(upper[row], upper[filled_columns[u]] + 1);
  }
  sort_by_level(lower, lower_rows, lower_levels);
  sort_by_level(upper, upper_rows, upper_levels);
}

}  // namespace isoflow::host
