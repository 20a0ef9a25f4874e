// Finds the loops in a large graph. Indexed equations are written out when they are read, so that
// every transformation serves them as it is; here expressions of one form are gathered again.
#pragma once

#include "graph/graph.hpp"

namespace isoflow::host {

// One result, or a part of one: the sum of `rows` expressions of one form.
struct LoopItem {
  NodeId node = no_node;  // the stored node that it makes, or else
  int root = -1;          // the root
  Nodes terms;
  Nodes leaves;  // of each term in turn: constants, inputs and stored nodes
};

// Items that are alike but for their leaves. None needs another of the same level.
struct LoopGroup {
  int level = 0;
  std::vector<Node>
      form;  // in order of evaluation, with arguments as places in it; Op::input is a leaf
  int sign = 1;
  bool accumulates = false;  // adds to what an earlier group stored
  std::vector<LoopItem> items;
};

// The graph is lowered. Inputs of one `kind_of` lie in one array. What several results share is
// stored if it costs `worth_storing` or more, and otherwise computed again.
std::vector<LoopGroup> plan_loops(const Graph& graph, const Nodes& roots,
                                  const std::function<int(Input)>& kind_of, int worth_storing);

}  // namespace isoflow::host
