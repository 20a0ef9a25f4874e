// Formulas from text. docs/equations.md has the syntax.
#pragma once

#include <functional>
#include <optional>

#include "graph/graph.hpp"
#include "support/text.hpp"

namespace isoflow::host {

inline constexpr std::size_t max_formula_length = 100'000;
inline constexpr int max_formula_depth = 200;
inline constexpr double max_expanded_tokens = 2e7;

// The names that a formula may use, besides `pi`.
class Scope {
 public:
  void define(const std::string& name, NodeId node) { nodes_[name] = node; }
  std::optional<NodeId> find(std::string_view name) const;
  Names names() const;

  // x[0], x[1], …
  std::map<std::string, Nodes, std::less<>> arrays;
  // Of one argument.
  std::map<std::string, std::function<NodeId(Graph&, NodeId)>, std::less<>> functions;

  // A variable at an earlier time. It is empty where there can be no delays.
  std::function<NodeId(NodeId variable, NodeId time)> earlier;
  bool has_history = false;

  std::function<void(const std::string&)>
      warn;            // of what is allowed but seldom meant; may be empty
  std::string advice;  // how to add a name, for when one is unknown

 private:
  std::map<std::string, NodeId, std::less<>> nodes_;
};

// Throws an InputError that gives the column and shows the place.
NodeId parse_formula(std::string_view text, const Scope& scope, Graph& graph);
// Once for each value of the index named `letter`, which may be empty.
Nodes parse_for_each(std::string_view text, const Scope& scope, Graph& graph,
                     const std::string& letter, const std::vector<int>& indices);

double constant_formula(std::string_view text);

// The names in a formula that are not called as functions. Never throws.
Names names_in(std::string_view text);

bool is_identifier(std::string_view text);

}  // namespace isoflow::host
