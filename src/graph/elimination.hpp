// Gaussian elimination of W = shift·M − J for a system's exact Jacobian J, written out for its
// sparsity. Pivots are diagonal, in Markowitz's order.
#pragma once

#include "graph/graph.hpp"

namespace isoflow::host {

inline constexpr int max_elimination_operations = 40'000;

using SparseRows = std::vector<std::map<int, NodeId>>;

// The first `count` rows of W. `inertia` is M·x, or empty if M is the identity.
SparseRows shifted_jacobian(Graph& graph, const Nodes& rhs, const Nodes& inertia, int count);
// ∂f/∂t
Nodes time_slopes(Graph& graph, const Nodes& rhs);
// Each row's columns.
std::vector<std::vector<int>> pattern_of(const SparseRows& matrix);

// As formulas.
Nodes solution_of(Graph& graph, SparseRows matrix, Nodes right_side);

struct Elimination {
  Nodes stored;  // ∂f/∂t, and then all that the formulas below read as factors

  // Its other inputs are the right side b, a solution k, and a slack s.
  Graph graph;
  Nodes solution;  // W⁻¹b
  Nodes defects;   // (b − Wk)/(|W|·s), for the first block
};

// `blocks` are ranges of variables, each of which
// depends only on itself and on earlier ones. Those as large as the first have its diagonal block.
Elimination eliminate(Graph& graph, const Nodes& rhs, const Nodes& inertia,
                      const std::vector<std::pair<int, int>>& blocks);

}  // namespace isoflow::host
