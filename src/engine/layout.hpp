// Sizes that follow from an experiment alone, so that results depend on nothing else.
#pragma once

#include "experiment/experiment.hpp"

namespace isoflow::host {

// A thinned-out view of a sweep over one or two values, for the report.
struct GridMap {
  Names axes;
  std::vector<std::vector<double>> ticks;
  std::vector<std::int64_t> members;  // ascending; the last axis varies fastest
};

struct Layout {
  explicit Layout(const Experiment& experiment);

  double bytes_per_member = 0;  // of a chunk, on the device and the host together
  int leaf = 0;                 // members in a leaf of the statistics' tree; chunks are multiples
  bool exact_quantiles = false;
  std::size_t sketch_buckets = 0;

  std::vector<int> shown_methods;     // in the report: one of each series
  std::vector<int> shown_quantities;  // in its histograms and maps
  GridMap map;
  int mapped_methods = 0;  // the first so many of the shown ones
};

}  // namespace isoflow::host
