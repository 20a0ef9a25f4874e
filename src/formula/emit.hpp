// Formulas as C++ statements over a scalar type T. Only numbers and generated names appear in them.
#pragma once

#include <functional>
#include <string>

#include "formula/graph.hpp"

namespace isoflow::host {

struct EmittedCode {
  std::string statements;
  std::vector<std::string> results;  // an expression for each root
  int cost = 0;                      // roughly, in instructions
};

EmittedCode emit_code(Graph& graph, const std::vector<NodeId>& roots,
                      const std::function<std::string(int)>& input_name);

}  // namespace isoflow::host
