// Pictures made from the members that a run picked for them (engine/highlights.hpp).
#pragma once

#include "solver/engine.hpp"

namespace isoflow::host {

class Picks {
 public:
  // `cells` is empty for a method that was not picked from.
  Picks(const Experiment& experiment, const Layout& layout, std::vector<double> cells)
      : experiment_(experiment), layout_(layout), cells_(std::move(cells)) {}

  // Runs again those among the first `members`, of which a checkpoint of an earlier format kept
  // nothing.
  void redo_first(std::int64_t members, std::size_t method, Engine& engine);
  // Curves against the axis or maps, and bands over time.
  void add_plots(Json& plots, Json& entry) const;
  // A typical member, and the extreme ones, by the first quantity shown.
  std::vector<std::int64_t> telling_members(std::size_t most, Names& labels) const;

 private:
  std::vector<double> column(std::size_t cell) const;

  const Experiment& experiment_;
  const Layout& layout_;
  std::vector<double> cells_;
};

}  // namespace isoflow::host
