// The results that are written once, at the end.
#pragma once

#include <isoflow/context.hpp>

#include "sweep/tally.hpp"

namespace isoflow::host {

// A method's statistics over the whole ensemble.
struct MethodOutcome {
  std::vector<Moments> moments;                          // as in MethodChunk
  std::vector<std::vector<Sketch::Estimate>> quantiles;  // quantities × quantile_levels()
  struct Histogram {
    std::vector<double> edges;
    std::vector<double> counts;
    bool logarithmic = false;
  };
  std::vector<Histogram> histograms;             // of the shown quantities
  std::shared_ptr<const Json> calibration = {};  // with data
};

// Whether a logarithmic scale shows such values better.
bool spans_decades(double least, double median, double most);

const std::vector<double>& quantile_levels();

// A final quantity of every member; asked for only if quantiles are exact.
using FinalValues = std::function<std::vector<double>(std::size_t quantity)>;

MethodOutcome outcome_of(const Experiment& experiment, const Layout& layout,
                         const MethodTally& tally, const FinalValues& final_values);

void write_statistics(const fs::path& path, const Experiment& experiment,
                      const std::vector<Moments>& moments);

void write_kept(const fs::path& path, const Ensemble& ensemble);

Json method_summary(const Experiment& experiment, std::size_t method, const Tally& whole,
                    const MethodOutcome& outcome);

// All of summary.json but its methods and files.
Json run_summary(const Experiment& experiment, int threads, int ranks);

std::string summary_text(const Json& summary);

}  // namespace isoflow::host
