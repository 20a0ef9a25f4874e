// Sizes that follow from an experiment alone, so that results depend on nothing else.
#pragma once

#include "solver/highlights.hpp"

namespace isoflow::host {

struct Layout : Highlights {
  explicit Layout(const Experiment& experiment);

  double bytes_per_member = 0;  // of a chunk, on the device and the host together
  double node_bytes = 0;        // of the statistics of any one stretch of members
  int leaf = 0;                 // members in a leaf of the statistics' tree; chunks are multiples
  bool exact_quantiles = false;
  std::size_t sketch_buckets = 0;
  // With groups of repeats: a cell for each final quantity, and then for each event. Otherwise 0.
  std::size_t group_cells = 0;
  std::vector<int> fitted_columns;  // of the ensemble, which data calibrate
};

}  // namespace isoflow::host
