// Interval arithmetic as a transformation of the graph: formulas for bounds on a node, from bounds
// on the inputs. They are not rounded outwards.
#pragma once

#include "graph/term.hpp"

namespace isoflow::host {

struct Interval {
  Term low, high;

  bool is_point() const { return low.id == high.id; }
  Term width() const { return high - low; }
  // The least and greatest absolute value.
  Term nearest() const { return max(max(low, -high), low.number(0)); }
  Term furthest() const { return max(-low, high); }
};

using Enclosures = NodeMap<Interval>;

// Of every node that the roots need. `tighten` may narrow a node's interval before it is used.
Enclosures enclose(Graph& graph, const Nodes& roots, const std::function<Interval(Input)>& bounds,
                   const std::function<Interval(NodeId, const Interval&)>& tighten = {});

// Over a step, from its two times and the inputs `low` and `high`.
Interval over_step(Graph& graph, Input input);

// Whatever the inputs are. The bounds are constants.
Enclosures enclose_everywhere(Graph& graph, const Nodes& roots);

}  // namespace isoflow::host
