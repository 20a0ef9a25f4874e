// An ensemble's columns while it is being read. Formulas share one graph, whose inputs are the
// columns.
#pragma once

#include "frontend/ensemble/ensemble_reader.hpp"
#include "frontend/formula/parser.hpp"
#include "frontend/settings/indexed.hpp"

namespace isoflow::host {

class ColumnSet {
 public:
  explicit ColumnSet(Ensemble& into) : ensemble(into) { graph.limit = max_looped_nodes; }

  Ensemble& ensemble;
  Graph graph;
  Scope scope;
  std::vector<std::optional<ValueRule>> rules;
  std::vector<int> swept;  // in the order given
  bool is_sobol = false;

  // Formulas may use it if it is `named`.
  int add(const std::string& name, bool named);
  // -1 if there is none.
  int find(const std::string& name) const;
  void set_formula(int column, NodeId formula, const Setting& origin);
  // In place of any rule that it has.
  void take_from_file(int column, std::size_t place);
  void set_draw(int column, ValueRule rule, const std::string& stream, const Setting& origin);

  // A number, a formula, a draw or a sweep, for each of the targets.
  void read(const Assignment& assignment);
  // Correlated normals.
  void read_together(const Setting& value, const std::vector<int>& columns);

  // The derivative of each column by that one; unless `is_total`, it is 0 for all others.
  Nodes slopes_by(int varied, bool is_total, const Setting& whole);

  // Orders the rules, and compiles their formulas.
  void finish(const Setting& whole);

 private:
  Nodes parse(const Setting& formula, const Assignment& each);
  NodeId unit_draw(ValueRule::Kind kind, int column, const Setting& origin);
  void read_draw(ValueRule::Kind kind, const Setting& arguments, const Assignment& each);
  void read_sweep(ValueRule::Kind kind, const Setting& arguments, int column);
  std::vector<std::size_t> in_order(const Setting& whole) const;
  std::vector<Nodes> cholesky(const Setting& covariance, std::size_t size);
  void compile(ValueRule& rule, const Setting& whole);

  std::map<std::string, int> places_;
  Nodes formulas_;
  std::vector<std::optional<Setting>> origins_;
  int dimensions_ = 0;
};

}  // namespace isoflow::host
