// Formulas as C++ statements over a scalar type T. Only numbers and generated names appear in them.
#pragma once

#include <functional>
#include <string>

#include "graph/graph.hpp"

namespace isoflow::host {

struct EmittedCode {
  std::string statements;
  std::vector<std::string> results;   // an expression for each root
  std::vector<std::size_t> known_at;  // how much of the statements each needs
  int cost = 0;                       // roughly, in instructions
};

std::string literal(double value);
// Roughly, in instructions.
int cost_of(Op op);

using InputNames = std::function<std::string(Input)>;

// The time has a type W that may be wider than T. What is computed from it stays wide for as long
// as it may be large.
EmittedCode emit_code(Graph& graph, const std::vector<NodeId>& roots, const InputNames& input_name);

}  // namespace isoflow::host
