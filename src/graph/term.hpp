// A node with its graph, so that a transformation can be written as the formulas that it makes.
#pragma once

#include "graph/graph.hpp"

namespace isoflow::host {

struct Term {
  Graph* graph;
  NodeId id;

  Term number(double value) const { return {graph, graph->constant(value)}; }
  Term through(Op op) const { return {graph, graph->make(op, id)}; }
  Term with(Op op, const Term& other) const { return {graph, graph->make(op, id, other.id)}; }

// NOLINTBEGIN(bugprone-macro-parentheses)
#define ISOFLOW_TERM_OPERATOR(symbol, result)                                  \
  friend Term operator symbol(const Term& a, const Term& b) { return result; } \
  friend Term operator symbol(const Term& a, double b) { return a symbol a.number(b); }
  // NOLINTEND(bugprone-macro-parentheses)
  ISOFLOW_TERM_OPERATOR(+, a.with(Op::add, b))
  ISOFLOW_TERM_OPERATOR(-, a.with(Op::subtract, b))
  ISOFLOW_TERM_OPERATOR(*, a.with(Op::multiply, b))
  ISOFLOW_TERM_OPERATOR(/, a.with(Op::divide, b))
  ISOFLOW_TERM_OPERATOR(<, a.with(Op::less, b))
  ISOFLOW_TERM_OPERATOR(<=, a.with(Op::less_equal, b))
  ISOFLOW_TERM_OPERATOR(>, b.with(Op::less, a))
  ISOFLOW_TERM_OPERATOR(>=, b.with(Op::less_equal, a))
  ISOFLOW_TERM_OPERATOR(==, a.with(Op::equal, b))
  ISOFLOW_TERM_OPERATOR(!=, a.with(Op::not_equal, b))
#undef ISOFLOW_TERM_OPERATOR

  friend Term operator-(const Term& a) { return a * -1; }
  friend Term operator&&(const Term& a, const Term& b) { return a.with(Op::both, b); }
  friend Term operator||(const Term& a, const Term& b) { return a.with(Op::either, b); }
  friend Term select(const Term& condition, const Term& a, const Term& b) {
    return {a.graph, a.graph->make(Op::select, condition.id, a.id, b.id)};
  }
  friend Term abs(const Term& a) { return a.through(Op::abs); }
  friend Term floor(const Term& a) { return a.through(Op::floor); }
  // These give b where a is NaN.
  friend Term min(const Term& a, const Term& b) { return select(a < b, a, b); }
  friend Term max(const Term& a, const Term& b) { return select(a > b, a, b); }
};

}  // namespace isoflow::host
