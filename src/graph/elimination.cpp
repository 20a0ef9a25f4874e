#include "graph/elimination.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <isoflow/method.hpp>
#include <set>

#include "graph/branches.hpp"
#include "graph/derivative.hpp"

namespace isoflow::host {
namespace {

using SparseRows = std::vector<std::map<int, NodeId>>;

void check_operations(std::size_t count) {
  if (count > max_elimination_operations)
    throw InputError(fmt::format(
        "solving with these equations' Jacobian takes more than {} operations, which is the limit",
        max_elimination_operations));
}

// L and U in place of the matrix, with the reciprocals of the pivots on the diagonal.
struct Factors {
  SparseRows rows;
  std::vector<int> order;
  std::vector<int> rank;  // each row's place in that order

  Factors(Graph& g, SparseRows matrix) : rows(std::move(matrix)), rank(rows.size(), -1) {
    const int n = static_cast<int>(rows.size());
    std::vector<std::set<int>> below(n),
        beside(n);  // the entries that are left, by column and by row
    for (int i = 0; i < n; ++i) {
      for (const auto& entry : rows[i]) {
        if (entry.first != i) beside[i].insert(entry.first), below[entry.first].insert(i);
      }
    }
    std::size_t operations = 0;
    while (static_cast<int>(order.size()) < n) {
      const auto fill = [&](int i) {
        return rank[i] < 0 ? below[i].size() * beside[i].size() : SIZE_MAX;
      };
      int p = 0;
      for (int i = 1; i < n; ++i) p = fill(i) < fill(p) ? i : p;
      check_operations(operations += fill(p) + 4 * (below[p].size() + beside[p].size() + 1));
      rank[p] = static_cast<int>(order.size());
      order.push_back(p);
      rows[p][p] = g.power(rows[p][p], -1);
      for (const int j : beside[p]) below[j].erase(p);
      for (const int i : below[p]) {
        beside[i].erase(p);
        rows[i][p] = g.make(Op::multiply, rows[i][p], rows[p][p]);
        for (const int j : beside[p]) {
          NodeId& entry = rows[i].try_emplace(j, g.constant(0)).first->second;
          entry = g.make(Op::subtract, entry, g.make(Op::multiply, rows[i][p], rows[p][j]));
          if (i != j) beside[i].insert(j), below[j].insert(i);
        }
      }
    }
  }
};

class Eliminator {
 public:
  Eliminator(Graph& graph, const Nodes& rhs)
      : source_(graph), n_(static_cast<int>(rhs.size())), matrix_(n_) {
    const NodeId shift = graph.input(InputKind::shift);
    std::size_t entries = 0;
    for (int i = 0; i < n_; ++i) {
      SparseGradient slopes = sparse_derivatives(graph, rhs[i]);
      const auto drift = slopes.extract({InputKind::time});
      result.stored.push_back(drift ? unless_infinite(drift.mapped()) : graph.constant(0));
      check_operations(entries += slopes.size());
      for (const auto& [input, slope] : slopes)
        matrix_[i][input.index] = graph.scaled(-1, unless_infinite(slope));
      NodeId& diagonal = matrix_[i].try_emplace(i, graph.constant(0)).first->second;
      diagonal = graph.make(Op::add, shift, diagonal);
      result.solution.push_back(result.graph.input(InputKind::right_side, i));
    }
  }

  Elimination result;

  Factors factors_of(int first, int count) const {
    SparseRows block(count);
    for (int i = 0; i < count; ++i) {
      for (const auto& [j, entry] : matrix_[first + i]) {
        if (j >= first && j < first + count) block[i][j - first] = entry;
      }
    }
    return {source_, block};
  }

  void solve(int first, const Factors& factors) {
    const auto count = static_cast<int>(factors.rows.size());
    NodeId* x = &result.solution[first];
    for (const int i : factors.order) {
      for (const auto& [j, entry] : matrix_[first + i]) {
        if (j < first || j >= first + count) x[i] = less_product(x[i], entry, result.solution[j]);
      }
      for (const auto& [j, entry] : factors.rows[i]) {
        if (factors.rank[j] < factors.rank[i]) x[i] = less_product(x[i], entry, x[j]);
      }
    }
    for (auto i = factors.order.rbegin(); i != factors.order.rend(); ++i) {
      for (const auto& [j, entry] : factors.rows[*i]) {
        if (factors.rank[j] > factors.rank[*i]) x[*i] = less_product(x[*i], entry, x[j]);
      }
      x[*i] = result.graph.make(Op::multiply, x[*i], read(factors.rows[*i].at(*i)));
    }
  }

  void add_defect(int i) {
    Graph& g = result.graph;
    NodeId residual = g.input(InputKind::right_side, i);
    Nodes reach;
    for (const auto& [j, entry] : matrix_[i]) {
      residual = less_product(residual, entry, g.input(InputKind::solution, j));
      const NodeId size = g.make(Op::abs, read(entry));
      reach.push_back(g.make(Op::multiply, size, g.input(InputKind::slack, j)));
    }
    result.defects.push_back(g.make(Op::divide, residual, g.total(reach)));
  }

 private:
  // √h has no slope at 0. Any finite one will do there, since the error estimate then decides.
  NodeId unless_infinite(NodeId slope) {
    const Nodes parts = source_.reachable({slope});
    const bool is_steep = std::any_of(parts.begin(), parts.end(), [&](NodeId id) {
      return has_domain(source_[id]) || source_[id].op == Op::cbrt;
    });
    return is_steep ? with_fallback(source_, slope, source_.constant(0)) : slope;
  }

  NodeId read(NodeId entry) {
    if (source_.is_constant(entry)) return result.graph.constant(source_[entry].value);
    const auto [place, is_new] = slots_.try_emplace(entry, static_cast<int>(result.stored.size()));
    if (is_new) result.stored.push_back(entry);
    return result.graph.input(InputKind::factor, place->second);
  }

  NodeId less_product(NodeId sum, NodeId entry, NodeId value) {
    return result.graph.make(Op::subtract, sum,
                             result.graph.make(Op::multiply, read(entry), value));
  }

  Graph& source_;
  int n_;
  SparseRows matrix_;
  NodeMap<int> slots_;
};

}  // namespace

Elimination eliminate(Graph& graph, const Nodes& rhs,
                      const std::vector<std::pair<int, int>>& blocks) {
  check_operations(8 * rhs.size());
  Eliminator eliminator(graph, rhs);
  const int size = blocks.front().second;
  const Factors shared = eliminator.factors_of(0, size);
  for (const auto& [first, count] : blocks)
    eliminator.solve(first,
                     count == size && size > 1 ? shared : eliminator.factors_of(first, count));
  for (int i = 0; i < size; ++i) eliminator.add_defect(i);
  return std::move(eliminator.result);
}

}  // namespace isoflow::host
