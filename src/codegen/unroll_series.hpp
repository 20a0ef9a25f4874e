// Taylor recurrences written out order by order, which short ones are much the faster for.
#pragma once

#include "codegen/emit.hpp"
#include "graph/series.hpp"

namespace isoflow::host {

// As emit_series, but only the variables' coefficients go to k.
std::string unroll_series(Graph& graph, const SeriesPlan& plan, int order, int head,
                          const InputNames& input_name);

}  // namespace isoflow::host
