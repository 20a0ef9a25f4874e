// M·x′ = f as rodas5p takes it, and the constraints that differentiating has hidden.
#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "codegen/struct_writer.hpp"
#include "graph/derivative.hpp"

namespace isoflow::host {
namespace {

// Each gives its value, and the direction in which to meet it. A tangent must meet their changes.
void write_hidden_constraints(StructWriter& out) {
  Graph& g = out.graph;
  const auto& invariants = out.system.invariants;
  const int n = out.extras.variables;
  std::vector<Case> cases;
  std::vector<std::set<int>> earlier;  // the variables that each has moved
  for (auto one = invariants.end() - out.system.hidden_constraints; one != invariants.end();
       ++one) {
    Nodes direction(out.system.variables, no_node);
    std::set<int> read;
    SparseGradient slopes = sparse_derivatives(g, one->value);
    slopes.erase({InputKind::time});
    for (const auto& entry : slopes) read.insert(entry.first.index);
    std::set<int> moved = read;
    for (const std::set<int>& taken : earlier) {
      const bool is_deeper = taken.size() < moved.size() &&
                             std::includes(read.begin(), read.end(), taken.begin(), taken.end());
      for (const int i : is_deeper ? taken : std::set<int>{}) moved.erase(i);
    }
    for (const int i : moved) direction[i] = slopes.at({InputKind::state, i});
    earlier.push_back(moved);
    cases.push_back({one->value, direction});
  }
  for (int which = 0; which < out.extras.tangents(); ++which) {
    for (int k = 0; k < out.system.hidden_constraints; ++k) {
      Nodes direction(out.system.variables, no_node);
      std::copy_n(cases[k].outputs.begin(), n,
                  direction.begin() + n + out.extras.tangent_at(which));
      cases.push_back({out.along_tangent(which, {cases[k].result}, g.constant(0))[0], direction});
    }
  }
  out.constant("hidden_constraints", cases.size());
  out.shared_function("T hidden_constraint(int which, Time<T> t, const T* x, const T* p, T* out)",
                      cases, StructWriter::Calls::seldom);
}

}  // namespace

void write_constraints(StructWriter& out) {
  if (!out.extras.constrained) return;
  out.shared_function(signature_of("residuals"), {{no_node, out.system.residuals}});
  out.shared_function("void times_mass(const T* x, T* out)", {{no_node, out.system.inertia}});
  std::string flags;
  for (const NodeId row : out.system.inertia) flags += out.graph.is_constant(row, 0) ? '1' : '0';
  out.text += fmt::format(
      "  ISOFLOW_FUNCTION static bool is_algebraic(int i) {{ return \"{}\"[i] == '1'; }}\n", flags);
  if (out.system.hidden_constraints > 0) write_hidden_constraints(out);
}

}  // namespace isoflow::host
