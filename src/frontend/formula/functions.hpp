// The functions that formulas may call. Most are one operation; the rest are written in those.
#pragma once

#include <functional>
#include <string>

#include "graph/graph.hpp"

namespace isoflow::host {

struct FormulaFunction {
  std::size_t fewest_arguments;
  std::size_t most_arguments;
  std::function<NodeId(Graph&, const Nodes&)> build;
};

const std::map<std::string, FormulaFunction, std::less<>>& formula_functions();

// A comparison is select(condition, 1, 0) until something asks for it as a condition.
NodeId as_number(Graph& graph, NodeId condition);
NodeId as_condition(Graph& graph, NodeId number);

// With the divisor's sign, as in NumPy.
NodeId remainder_of(Graph& graph, NodeId a, NodeId b);

}  // namespace isoflow::host
