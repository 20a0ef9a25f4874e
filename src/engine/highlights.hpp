// What the report will show, which a run must gather as it goes.
#pragma once

#include "experiment/experiment.hpp"

namespace isoflow::host {

// A thinned-out view of a sweep over one or two values, for the report.
struct GridMap {
  Names axes;
  std::vector<std::vector<double>> ticks;
  std::vector<std::int64_t> members;  // ascending; the last axis varies fastest
};

struct Highlights {
  explicit Highlights(const Experiment& experiment);

  std::vector<int> shown_methods;     // in the report: one of each series
  std::vector<int> shown_quantities;  // in its histograms and maps
  GridMap map;
  int mapped_methods = 0;  // the first so many of the shown ones
};

}  // namespace isoflow::host
