// A scalar whose arithmetic builds a graph. Calling a system's C++ on it gives that system's
// formulas, so it is written only once.
#pragma once

#include "graph/graph.hpp"

namespace isoflow::host {

// A literal has no graph until it meets a symbol that has one.
class Symbol {
 public:
  struct Condition {
    Graph* graph;
    NodeId node;
  };

  Symbol() = default;
  // NOLINTNEXTLINE(google-explicit-constructor): as for packs
  Symbol(double literal) : literal_(literal) {}
  Symbol(Graph& graph, NodeId node) : graph_(&graph), node_(node) {}

  NodeId in(Graph& graph) const { return graph_ == nullptr ? graph.constant(literal_) : node_; }

// NOLINTBEGIN(bugprone-macro-parentheses)
#define ISOFLOW_ARITHMETIC(op, name)                                                           \
  friend Symbol operator op(const Symbol& a, const Symbol& b) { return made(Op::name, a, b); } \
  Symbol& operator op##=(const Symbol& b) { return *this = *this op b; }
#define ISOFLOW_UNARY(name) \
  friend Symbol name(const Symbol& a) { return made(Op::name, a); }
  // NOLINTEND(bugprone-macro-parentheses)
  ISOFLOW_ARITHMETIC(+, add)
  ISOFLOW_ARITHMETIC(-, subtract)
  ISOFLOW_ARITHMETIC(*, multiply)
  ISOFLOW_ARITHMETIC(/, divide)
  ISOFLOW_FORMULA_FUNCTIONS(ISOFLOW_UNARY)
#undef ISOFLOW_ARITHMETIC
#undef ISOFLOW_UNARY

  friend Symbol operator-(const Symbol& a) { return Symbol(-1) * a; }
  friend Symbol fma(const Symbol& a, const Symbol& b, const Symbol& c) { return a * b + c; }
  friend Symbol pow(const Symbol& a, const Symbol& b) { return made(Op::pow, a, b); }
  friend Symbol atan2(const Symbol& a, const Symbol& b) { return made(Op::atan2, a, b); }

  friend Condition operator<(const Symbol& a, const Symbol& b) {
    const Symbol test = made(Op::less, a, b);
    return {test.graph_, test.graph_ == nullptr ? static_cast<NodeId>(test.literal_) : test.node_};
  }
  friend Condition operator>(const Symbol& a, const Symbol& b) { return b < a; }
  // Only shortcuts ask these, and a graph takes none.
  friend bool operator==(const Symbol& /*a*/, const Symbol& /*b*/) { return true; }
  friend bool operator!=(const Symbol& /*a*/, const Symbol& /*b*/) { return true; }
  friend Symbol select(const Condition& test, const Symbol& a, const Symbol& b) {
    if (test.graph == nullptr) return test.node != 0 ? a : b;
    Graph& graph = *test.graph;
    const NodeId taken = a.in(graph);
    return {graph, graph.make(Op::select, test.node, taken, b.in(graph))};
  }

 private:
  static Symbol made(Op op, const Symbol& a) {
    if (a.graph_ == nullptr) return apply(op, a.literal_, 0, 0);
    return {*a.graph_, a.graph_->make(op, a.node_)};
  }
  static Symbol made(Op op, const Symbol& a, const Symbol& b) {
    Graph* graph = a.graph_ != nullptr ? a.graph_ : b.graph_;
    if (graph == nullptr) return apply(op, a.literal_, b.literal_, 0);
    const NodeId first = a.in(*graph);
    return {*graph, graph->make(op, first, b.in(*graph))};
  }

  Graph* graph_ = nullptr;
  NodeId node_ = no_node;
  double literal_ = 0;
};

}  // namespace isoflow::host
