#include "problem/second_order.hpp"

#include <fmt/format.h>

#include <numeric>

namespace isoflow::host {
namespace {

// For each node of the rates: whether it is a combination of variables, with constant factors.
NodeMap<bool> linear_nodes(const Formulas& system) {
  const Graph& graph = system.graph;
  const std::vector<bool> moves = graph.moving_nodes();
  NodeMap<bool> linear;
  for (const NodeId id : graph.reachable(system.rhs)) {
    const Node& node = graph[id];
    const NodeId a = node.args[0], b = node.args[1];
    linear[id] = node.op == Op::input                            ? node.kind == InputKind::state
                 : node.op == Op::add || node.op == Op::subtract ? linear[a] && linear[b]
                 : node.op == Op::multiply ? (linear[a] && !moves[b]) || (linear[b] && !moves[a])
                                           : graph.is_constant(id, 0);
  }
  return linear;
}

// Splits the variables in two, so that each rate uses only those of the other side. The variables
// that meet in one node are on one side, which makes this a single pass over the graph.
class Sides {
 public:
  explicit Sides(const Formulas& system) : parent_(system.variables), flipped_(system.variables) {
    std::iota(parent_.begin(), parent_.end(), 0);
    NodeMap<int> some_variable{{no_node, -1}};
    for (const NodeId id : system.graph.reachable(system.rhs)) {
      const Node& node = system.graph[id];
      int found = node.is_input(InputKind::state) ? node.input().index : -1;
      for (const NodeId argument : node.args) {
        const int other = some_variable[argument];
        if (found >= 0 && other >= 0) join(found, other, false);
        found = std::max(found, other);
      }
      some_variable[id] = found;
    }
    for (int i = 0; i < system.variables && !clash; ++i) {
      if (const int other = some_variable[system.rhs[i]]; other >= 0) join(i, other, true);
    }
  }

  std::optional<std::pair<int, int>> clash;

  // The first variable of its connected set, and whether it is on the other side from that.
  std::pair<int, bool> find(int i) {
    int root = i;
    bool flipped = false;
    for (; parent_[root] != root; root = parent_[root]) flipped = flipped != flipped_[root];
    parent_[i] = root;
    flipped_[i] = flipped;
    return {root, flipped};
  }

 private:
  void join(int a, int b, bool opposite) {
    const auto [first, first_flipped] = find(a);
    const auto [second, second_flipped] = find(b);
    const bool differ = (first_flipped != second_flipped) != opposite;
    if (first == second && differ) clash = {a, b};
    if (first == second) return;
    parent_[std::max(first, second)] = std::min(first, second);
    flipped_[std::max(first, second)] = differ;
  }

  std::vector<int> parent_;
  std::vector<bool> flipped_;
};

}  // namespace

std::optional<std::vector<bool>> find_momenta(const Formulas& system) {
  Sides sides(system);
  if (sides.clash) return std::nullopt;
  std::vector<bool> momenta(system.variables);
  for (int i = 0; i < system.variables; ++i) momenta[i] = sides.find(i).second;
  return momenta;
}

SecondOrderForm find_second_order_form(const Formulas& system,
                                       const std::vector<std::string>& variables) {
  const auto coupled = [&](int a, int b) {
    return SecondOrderForm{
        {},
        fmt::format("{} and {} are coupled, but are not a position that moves in proportion to "
                    "momenta and a momentum with a force of the positions",
                    variables[a], variables[b])};
  };
  Sides sides(system);
  if (sides.clash) {
    for (int i = 0; i < std::min(system.variables, 100); ++i) {
      if (system.graph.depends_on({system.rhs[i]}, Input{InputKind::state, i}))
        return {{}, fmt::format("the rate of {0} depends on {0} itself", variables[i])};
    }
    return coupled(sides.clash->first, sides.clash->second);
  }
  // A variable whose rate is not linear must be a momentum, which settles its set.
  NodeMap<bool> linear = linear_nodes(system);
  std::vector<int> forced(system.variables, -1);
  for (int i = 0; i < system.variables; ++i) {
    if (linear[system.rhs[i]]) continue;
    int& other = forced[sides.find(i).first];
    if (other >= 0 && sides.find(other) != sides.find(i)) return coupled(other, i);
    other = i;
  }
  std::vector<bool> momenta(system.variables);
  for (int i = 0; i < system.variables; ++i) {
    const auto [set, flipped] = sides.find(i);
    momenta[i] = forced[set] < 0 ? flipped : flipped == sides.find(forced[set]).second;
  }
  return {momenta, {}};
}

}  // namespace isoflow::host
