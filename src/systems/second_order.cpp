#include "systems/second_order.hpp"

#include <fmt/format.h>

namespace isoflow::host {
namespace {

// For each node of the rates: whether it is a combination of variables, with constant factors.
std::map<NodeId, bool> linear_nodes(const FormulaSystem& system) {
  const Graph& graph = system.graph;
  const std::vector<bool> moves = graph.dependents(0, system.parameter_input(0));
  std::map<NodeId, bool> linear;
  for (const NodeId id : graph.reachable(system.rhs)) {
    const Node& node = graph[id];
    const NodeId a = node.args[0], b = node.args[1];
    linear[id] = node.op == Op::input ? moves[id] && node.value != FormulaSystem::time_input
                 : node.op == Op::add || node.op == Op::subtract ? linear[a] && linear[b]
                 : node.op == Op::multiply ? (linear[a] && !moves[b]) || (linear[b] && !moves[a])
                                           : graph.is_constant(id, 0);
  }
  return linear;
}

std::vector<int> variables_in(const FormulaSystem& system, NodeId root) {
  std::vector<int> found;
  for (const NodeId id : system.graph.reachable({root})) {
    const Node& node = system.graph[id];
    if (node.op == Op::input && node.value > 0 && node.value <= system.variables)
      found.push_back(static_cast<int>(node.value) - FormulaSystem::state_input(0));
  }
  return found;
}

}  // namespace

SecondOrderForm find_second_order_form(const FormulaSystem& system,
                                       const std::vector<std::string>& variables) {
  std::map<NodeId, bool> linear = linear_nodes(system);
  std::vector<std::vector<int>> linked(system.variables);
  for (int i = 0; i < system.variables; ++i) {
    for (const int other : variables_in(system, system.rhs[i])) {
      if (other == i) return {{}, fmt::format("the rate of {0} depends on {0} itself", variables[i])};
      linked[i].push_back(other);
      linked[other].push_back(i);
    }
  }
  // A variable whose rate is not linear must be a momentum. Each one settles its neighbours.
  std::vector<bool> momentum(system.variables), seen(system.variables);
  for (const bool forced : {true, false}) {
    for (int root = 0; root < system.variables; ++root) {
      if (seen[root] || (forced && linear[system.rhs[root]])) continue;
      seen[root] = true;
      momentum[root] = forced;
      for (std::vector<int> open{root}; !open.empty();) {
        const int i = open.back();
        open.pop_back();
        for (const int other : linked[i]) {
          if (seen[other] ? momentum[other] == momentum[i]
                          : momentum[i] && !linear[system.rhs[other]]) {
            return {{}, fmt::format("{} and {} are coupled, but are not a position that moves in "
                                    "proportion to momenta and a momentum with a force of the positions",
                                    variables[i], variables[other])};
          }
          if (!seen[other]) open.push_back(other);
          seen[other] = true;
          momentum[other] = !momentum[i];
        }
      }
    }
  }
  return {momentum, {}};
}

}  // namespace isoflow::host
