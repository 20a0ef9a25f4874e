// Timing on a noisy machine: contenders take turns, and each keeps its best.
#pragma once

#include <benchmark/benchmark.h>

#include "workload.hpp"

namespace isoflow::bench {

using Counters = std::map<std::string, double>;

// Registers a benchmark that runs once and reports what `measure` returns.
void add_row(const std::string& name, const std::function<Counters()>& measure);

// The fastest of each. It takes at least three turns, and more while they are quick.
std::vector<Run> best_runs(const std::vector<std::function<Run()>>& contenders);

// Each solver's seconds at this achieved error, by log-log interpolation between the two
// tolerances around it.
std::vector<double> seconds_at_error(const Workload& workload, const std::vector<Solver>& solvers,
                                     double error);

void add_curves();
void add_kernel_targets();
void add_program_targets();

}  // namespace isoflow::bench
