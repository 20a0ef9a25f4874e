// Taylor recurrences as C++ loops, whose text does not grow with the order.
#pragma once

#include "formula/emit.hpp"
#include "formula/series.hpp"

namespace isoflow::host {

// Statements that read `unit`, the unit of time, and fill k[j] with the coefficients of order j + 1
// of the series that are kept. `loop` is the macro that goes before each loop.
std::string emit_series(Graph& graph, const SeriesPlan& plan, int order, const char* loop,
                        const std::function<std::string(int)>& input_name);

}  // namespace isoflow::host
