#include "graph/elimination.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <isoflow/method.hpp>
#include <set>

#include "graph/branches.hpp"
#include "graph/derivative.hpp"
#include "graph/sparse_factors.hpp"

namespace isoflow::host {
namespace {

// √h has no slope at 0. Any finite one will do there, since the error estimate then decides.
NodeId unless_infinite(Graph& graph, NodeId slope) {
  const Nodes parts = graph.reachable({slope});
  const bool is_steep = std::any_of(parts.begin(), parts.end(), [&](NodeId id) {
    return has_domain(graph[id]) || graph[id].op == Op::cbrt;
  });
  return is_steep ? with_fallback(graph, slope, graph.constant(0)) : slope;
}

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
        // A constraint may get its pivot only from the elimination of others.
        return rank[i] < 0 && rows[i].count(i) > 0 ? below[i].size() * beside[i].size() : SIZE_MAX;
      };
      int p = 0;
      for (int i = 1; i < n; ++i) p = fill(i) < fill(p) ? i : p;
      if (fill(p) == SIZE_MAX) throw InputError("the constraints leave a variable undetermined");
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
  Eliminator(Graph& graph, const Nodes& rhs, const Nodes& inertia)
      : source_(graph),
        n_(static_cast<int>(rhs.size())),
        matrix_(shifted_jacobian(graph, rhs, inertia, n_)) {
    result.stored = time_slopes(graph, rhs);
    for (int i = 0; i < n_; ++i)
      result.solution.push_back(result.graph.input(InputKind::right_side, i));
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

SparseRows shifted_jacobian(Graph& graph, const Nodes& rhs, const Nodes& inertia, int count) {
  SparseRows matrix(count);
  const NodeId shift = graph.input(InputKind::shift);
  std::size_t entries = 0;
  for (int i = 0; i < count; ++i) {
    for (const auto& [input, slope] : sparse_derivatives(graph, rhs[i])) {
      if (input.kind == InputKind::state)
        matrix[i][input.index] = graph.scaled(-1, unless_infinite(graph, slope));
    }
    for (const auto& [input, mass] : sparse_derivatives(
             graph, inertia.empty() ? graph.input(InputKind::state, i) : inertia[i])) {
      NodeId& entry = matrix[i].try_emplace(input.index, graph.constant(0)).first->second;
      entry = graph.make(Op::add, graph.make(Op::multiply, shift, mass), entry);
    }
    if ((entries += matrix[i].size()) > max_filled_entries)
      throw InputError(
          fmt::format("these equations' Jacobian has more than {} entries, which is the limit",
                      max_filled_entries));
  }
  return matrix;
}

Nodes time_slopes(Graph& graph, const Nodes& rhs) {
  Nodes slopes = tangents_of(graph, rhs, [&](Input input) {
    return graph.constant(input.kind == InputKind::time ? 1 : 0);
  });
  for (NodeId& slope : slopes) slope = unless_infinite(graph, slope);
  return slopes;
}

std::vector<std::vector<int>> pattern_of(const SparseRows& matrix) {
  std::vector<std::vector<int>> pattern;
  for (const auto& row : matrix) {
    std::vector<int>& columns = pattern.emplace_back();
    for (const auto& entry : row) columns.push_back(entry.first);
  }
  return pattern;
}

Nodes solution_of(Graph& graph, SparseRows matrix, Nodes right_side) {
  const Factors factors(graph, std::move(matrix));
  Nodes& x = right_side;
  const auto take_away = [&](int i, bool later) {
    for (const auto& [j, entry] : factors.rows[i]) {
      if (j != i && (factors.rank[j] > factors.rank[i]) == later)
        x[i] = graph.make(Op::subtract, x[i], graph.make(Op::multiply, entry, x[j]));
    }
  };
  for (const int i : factors.order) take_away(i, false);
  for (auto i = factors.order.rbegin(); i != factors.order.rend(); ++i) {
    take_away(*i, true);
    x[*i] = graph.make(Op::multiply, x[*i], factors.rows[*i].at(*i));
  }
  return x;
}

Elimination eliminate(Graph& graph, const Nodes& rhs, const Nodes& inertia,
                      const std::vector<std::pair<int, int>>& blocks) {
  check_operations(8 * rhs.size());
  Eliminator eliminator(graph, rhs, inertia);
  const int size = blocks.front().second;
  const Factors shared = eliminator.factors_of(0, size);
  for (const auto& [first, count] : blocks)
    eliminator.solve(first,
                     count == size && size > 1 ? shared : eliminator.factors_of(first, count));
  for (int i = 0; i < size; ++i) eliminator.add_defect(i);
  return std::move(eliminator.result);
}

}  // namespace isoflow::host
