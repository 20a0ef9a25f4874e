// Taylor recurrences as C++ loops, whose text does not grow with the order.
#pragma once

#include "codegen/emit.hpp"
#include "graph/series.hpp"

namespace isoflow::host {

// All that is of order 0. The statements fill k[0]; `of` has each factor, and each condition as 1
// or 0.
struct SeriesValues {
  std::string statements;
  std::map<NodeId, std::string> of;
};

SeriesValues emit_series_values(Graph& graph, const SeriesPlan& plan, const InputNames& input_name);

// Statements that read `unit`, the unit of time, and fill k[j] with the coefficients of order j + 1
// of the series that are kept. With a `head`, those from there on go to k.tail, as floats, and it
// returns the sum of the squares of the factors that they took.
std::string emit_series(Graph& graph, const SeriesPlan& plan, int order, int head,
                        const InputNames& input_name);

}  // namespace isoflow::host
