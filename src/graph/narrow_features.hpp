// Tests of whether a formula can do something within a step that samples of it would miss.
//
// A polynomial of low degree, or a sine of one, shows its size wherever it is sampled. Anything
// narrower is made by one of a few elementary operations, so each of those is tested on the
// enclosure of its argument. Whatever is built from operations that pass is then smooth on the
// scale of the step.
#pragma once

#include "graph/graph.hpp"

namespace isoflow::host {

// Each counts the operations that fail. The inputs are a step's two times, its two states, and the
// bounds `low` and `high`.
struct NarrowFeatureTests {
  NodeId suspected = no_node;  // cheap, and nonzero wherever `found` is; none if nothing can fail
  NodeId found = no_node;
};

enum class SampledBy {
  stepper,  // whose error estimate notices a plain wave, and which may not cross a pole
  search    // which looks at a few points, and knows a pole when it meets one
};

// The roots' switches are frozen. `rates` are the variables', and may be empty.
NarrowFeatureTests test_narrow_features(Graph& graph, const Nodes& roots, const Nodes& rates,
                                        SampledBy sampler);

}  // namespace isoflow::host
