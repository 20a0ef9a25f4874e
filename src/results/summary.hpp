// The results that are written once, at the end, and what the terminal shows of them.
#pragma once

#include "results/member_files.hpp"

namespace isoflow::host {

// A method's statistics over the whole ensemble.
struct MethodOutcome {
  std::vector<Moments> moments;                          // rows × quantities
  std::vector<std::vector<Sketch::Estimate>> quantiles;  // quantities × quantile_levels()
  struct Histogram {
    std::vector<double> edges;
    std::vector<double> counts;
    bool logarithmic = false;
  };
  std::vector<Histogram> histograms;  // of the shown quantities
};

const std::vector<double>& quantile_levels();

// Needs a DeviceSession.
MethodOutcome conclude(const Experiment& experiment, const Layout& layout, const MemberFiles& files,
                       const Tally& tally, std::size_t method);

void write_statistics(const fs::path& path, const Experiment& experiment,
                      const std::vector<Moments>& moments);

Json method_summary(const Experiment& experiment, std::size_t method, const MethodTally& tally,
                    const MethodOutcome& outcome);

// A row per method, from summary.json.
std::string summary_table(const Json& summary);

// Warns of failed members and the like, and returns whether any member failed.
bool warn_of_failures(const Json& summary);

}  // namespace isoflow::host
