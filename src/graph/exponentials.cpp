#include "graph/exponentials.hpp"

#include <algorithm>

namespace isoflow::host {
namespace {

// A function of slope·core + offset.
struct AffineCall {
  NodeId call;
  NodeId core;
  double slope = 1;
  double offset = 0;
};

AffineCall affine_call(const Graph& graph, NodeId call) {
  AffineCall form{call, graph[call].args[0]};
  for (;;) {
    const Node& node = graph[form.core];
    if (node.op != Op::add && node.op != Op::subtract && node.op != Op::multiply) return form;
    const int side = graph.is_constant(node.args[0]) ? 0 : 1;
    if (!graph.is_constant(node.args[side])) return form;
    const double number = graph[node.args[side]].value;
    if (node.op == Op::multiply) {
      form.slope *= number;
    } else {
      form.offset += form.slope * (node.op == Op::subtract && side == 1 ? -number : number);
      if (node.op == Op::subtract && side == 0) form.slope = -form.slope;
    }
    form.core = node.args[1 - side];
  }
}

}  // namespace

Nodes share_exponentials(Graph& graph, const Nodes& roots, bool single_precision) {
  const int highest_power = single_precision ? 2 : 8;  // since it multiplies the rounding error
  std::vector<AffineCall> calls;
  for (const NodeId id : graph.reachable(roots)) {
    if (graph[id].op == Op::exp || graph[id].op == Op::cosh)
      calls.push_back(affine_call(graph, id));
  }
  // The gentlest comes first, and of its equals an exp.
  std::stable_sort(calls.begin(), calls.end(), [&](const AffineCall& a, const AffineCall& b) {
    return std::pair(std::abs(a.slope), graph[a.call].op != Op::exp) <
           std::pair(std::abs(b.slope), graph[b.call].op != Op::exp);
  });
  std::map<NodeId, std::vector<AffineCall>> bases;
  std::map<NodeId, NodeId> replacement;
  for (const AffineCall& call : calls) {
    for (const AffineCall& base : bases[call.core]) {
      const double power = std::round(call.slope / base.slope);
      const double shift = call.offset - power * base.offset;
      // A larger factor could overflow where the exponential does not.
      if (!(std::abs(power * base.slope - call.slope) <= 1e-15 * std::abs(call.slope)) ||
          std::abs(power) > highest_power || !(std::abs(shift) <= 10))
        continue;
      const NodeId rising = graph.scaled(std::exp(shift), graph.power(base.call, power));
      replacement[call.call] =
          graph[call.call].op == Op::exp
              ? rising
              : graph.scaled(0.5, graph.make(Op::add, rising, graph.power(rising, -1)));
      break;
    }
    if (replacement.count(call.call) == 0 && graph[call.call].op == Op::exp)
      bases[call.core].push_back(call);
  }
  return graph.rewritten(roots, [&](NodeId now, NodeId was) {
    return replacement.count(was) > 0 ? replacement[was] : now;
  });
}

}  // namespace isoflow::host
