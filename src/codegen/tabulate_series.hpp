// Taylor recurrences as tables (kernels/steppers/series_tables.hpp), for the largest systems.
#pragma once

#include <string>

#include "graph/series.hpp"

namespace isoflow::host {

struct TabulatedSeries {
  Nodes factors;           // which `factors` must hold before the statements
  std::string statements;  // as emit_series's
};

TabulatedSeries tabulate_series(Graph& graph, const SeriesPlan& plan, int order);

}  // namespace isoflow::host
