// A large graph as C++ loops over a `team` (kernels/base/shape.hpp), whose text does not grow with
// it.
#pragma once

#include "codegen/emit.hpp"

namespace isoflow::host {

// array[index], or with an index of −1 a scalar of that name. "t" and "end" are times, and "p" the
// parameters.
struct Place {
  std::string array;
  int index;

  std::string text() const { return index < 0 ? array : array + "[" + std::to_string(index) + "]"; }
};

struct EmittedLoops {
  std::string statements;
  int scratch = 0;  // scalars that they need at `w`
  int cost = 0;     // of the text, as in EmittedCode
};

// Root i goes to out[targets[i]]. The last may have a target of −1, and then goes to w[0]. What
// forms no loop is split into up to `most_parts`, which may run side by side.
EmittedLoops emit_loops(Graph& graph, const Nodes& roots, const std::vector<int>& targets,
                        const std::function<Place(Input)>& place_of, int worth_storing,
                        int most_parts);

}  // namespace isoflow::host
