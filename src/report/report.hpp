// report.html is drawn from summary.json and plots.json. The latter holds a bounded digest of the
// run, so that the page is small whatever the ensemble's size, and can be redrawn without the rest.
#pragma once

#include "results/summary.hpp"
#include "solver/engine.hpp"

namespace isoflow::host {

// The part of plots.json that belongs to no one method.
Json plot_frame(const Experiment& experiment, const Layout& layout, const Tally& tally);

// Does nothing for a method that is not shown. Integrates a few members again, for their orbits.
void add_method_plots(Json& plots, const Experiment& experiment, const Layout& layout,
                      const Tally& tally, std::size_t method, const MethodOutcome& outcome,
                      std::vector<double> picked, Engine& engine);

std::string compact_json(const Json& json);

std::string report_page(const Json& summary, Json plots);

}  // namespace isoflow::host
