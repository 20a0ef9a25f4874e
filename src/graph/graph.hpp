// Formulas as one graph in which equal sub-expressions are one node. A node's arguments always
// have smaller numbers, so every pass is a loop and none recurses.
#pragma once

#include <array>
#include <functional>
#include <map>
#include <memory>
#include <unordered_map>
#include <vector>

#include "graph/input.hpp"
#include "graph/operations.hpp"

namespace isoflow::host {

using NodeId = int;
using Nodes = std::vector<NodeId>;
template <class Value>
using NodeMap = std::unordered_map<NodeId, Value>;
inline constexpr NodeId no_node = -1;
inline constexpr std::size_t max_graph_nodes = 200'000;
inline constexpr std::size_t max_looped_nodes = 6'000'000;  // where the kernel has loops

struct Node {
  Op op;
  InputKind kind;  // of an input
  std::array<NodeId, 3> args;
  double value;  // a constant, an input's index or a small power's exponent, or a table's slot

  Input input() const { return {kind, static_cast<int>(value)}; }
  bool is_input(InputKind of) const { return op == Op::input && kind == of; }
  // Whether it is an input that changes within a step.
  bool moves() const { return is_input(InputKind::time) || is_input(InputKind::state); }
  bool operator==(const Node& other) const;
};

class Graph {
 public:
  enum class Mode {
    literal,  // rounds exactly as written
    fast,     // may regroup small factors and share reciprocals, which moves the last bits
  };

  explicit Graph(Mode mode = Mode::literal) : mode_(mode) {}

  std::size_t limit = max_graph_nodes;
  std::shared_ptr<const std::vector<double>>
      tables;  // as kernels/features/tables/tables.hpp reads them

  int size() const { return static_cast<int>(nodes_.size()); }

  const Node& operator[](NodeId id) const { return nodes_[id]; }
  bool is_constant(NodeId id) const { return nodes_[id].op == Op::constant; }
  bool is_constant(NodeId id, double value) const {
    return is_constant(id) && nodes_[id].value == value;
  }

  NodeId constant(double value);
  NodeId input(InputKind kind, int index = 0) {
    return intern({Op::input, kind, {no_node, no_node, no_node}, static_cast<double>(index)});
  }
  NodeId make(Op op, NodeId a, NodeId b = no_node, NodeId c = no_node);
  NodeId scaled(double factor, NodeId a) { return make(Op::multiply, constant(factor), a); }
  NodeId power(NodeId base, double exponent) { return make(Op::pow, base, constant(exponent)); }

  // Rounded as written in any mode, since a/b must be whole where it should be for floor(a/b).
  NodeId exact_quotient(NodeId a, NodeId b);

  // A plain chain of additions, which a kernel can turn back into a loop.
  NodeId total(const Nodes& terms);
  NodeId lookup(Op op, double slot, NodeId argument) {
    return intern(op, argument, no_node, no_node, slot);
  }
  // A node of another graph, on arguments of this one.
  NodeId copy_of(const Node& node, const std::array<NodeId, 3>& args) {
    return intern({node.op, node.kind, args, node.value});
  }
  // Formulas of another graph, node for node. `replace` may give other nodes for their inputs.
  Nodes imported(const Graph& source, const Nodes& roots,
                 const std::function<NodeId(Input)>& replace = {});
  // The same operation on other arguments.
  NodeId remade(NodeId id, const std::array<NodeId, 3>& args);

  // The nodes that `roots` need, themselves included, in ascending order.
  std::vector<NodeId> reachable(const std::vector<NodeId>& roots) const;

  bool depends_on(const Nodes& roots, InputKind kind) const;
  bool depends_on(const Nodes& roots, Input input) const;

  // The roots again, with every node passed through `replace` once its arguments have been.
  Nodes rewritten(const Nodes& roots, const std::function<NodeId(NodeId now, NodeId was)>& replace);

  // For each node so far: whether it depends on the time or the state.
  std::vector<bool> moving_nodes() const;

  // The same values, with small powers written as products, roots and reciprocals.
  std::vector<NodeId> lowered(const std::vector<NodeId>& roots);

 private:
  NodeId intern(const Node& node);
  NodeId intern(Op op, NodeId a = no_node, NodeId b = no_node, NodeId c = no_node,
                double value = 0) {
    return intern({op, {}, {a, b, c}, value});
  }
  std::pair<double, NodeId> small_factor_of(NodeId id) const;
  std::pair<NodeId, double> base_and_exponent(NodeId id) const;
  NodeId with_factor(double factor, NodeId core);
  NodeId sum(NodeId a, NodeId b, double sign);
  NodeId product(NodeId a, NodeId b);
  NodeId small_power(NodeId base, double exponent);
  NodeId expanded_power(NodeId base, double exponent);

  Mode mode_;
  std::vector<Node> nodes_;
  struct Hash {
    std::size_t operator()(const Node& node) const;
  };
  std::unordered_map<Node, NodeId, Hash> known_;
};

}  // namespace isoflow::host
