// What the report will show, which a run must gather as it goes.
#pragma once

#include "solver/experiment.hpp"

namespace isoflow::host {

// Up to `most` of [0, count), evenly, with both ends.
std::vector<std::size_t> spread_over(std::size_t count, std::size_t most);

struct Highlights {
  explicit Highlights(const Experiment& experiment);

  std::vector<int> shown_methods;     // one of each series
  std::vector<int> shown_quantities;  // of the final ones, the most telling first
  std::vector<int> timed_quantities;  // drawn against time

  // What the experiment varied: two sweeps, which make a map; or one sweep, or one draw.
  std::vector<ValueRule> axes;
  std::vector<std::vector<double>> ticks;  // of a map
  int axis_column = -1;                    // if there is just one

  // The members that are drawn: a map's, with the last axis fastest, or else some from all over.
  std::vector<std::int64_t> picks;
  std::vector<int> banded_quantities;
  std::vector<std::size_t> band_rows;
  int picked_methods = 0;  // the first so many of the shown ones

  // A pick's: its status, the shown quantities, the banded ones at their rows, and the axis.
  std::size_t cells() const {
    return 1 + shown_quantities.size() + banded_quantities.size() * band_rows.size() +
           (axis_column >= 0 ? 1 : 0);
  }
  std::int64_t picks_before(std::int64_t member) const;
  // Among those that are picked from, or -1.
  int place_of_method(std::size_t method) const;
};

}  // namespace isoflow::host
