#include "comparison.hpp"

#include "timing.hpp"

namespace isoflow::bench {

void add_row(const std::string& name, const std::function<Counters()>& measure) {
  const auto body = [measure](benchmark::State& state) {
    for ([[maybe_unused]] auto once : state) {
      try {
        Counters counters;
        const double whole = seconds_for([&] { counters = measure(); });
        state.SetIterationTime(counters.count("seconds") > 0 ? counters["seconds"] : whole);
        counters.erase("seconds");
        for (const auto& [key, value] : counters) state.counters[key] = value;
      } catch (const std::exception& error) {
        state.SkipWithError(error.what());
      }
    }
  };
  // NOLINTNEXTLINE(clang-analyzer-cplusplus.NewDeleteLeaks): the registry owns it
  benchmark::RegisterBenchmark(name.c_str(), body)
      ->Iterations(1)
      ->UseManualTime()
      ->Unit(benchmark::kMillisecond);
}

std::vector<Run> best_runs(const std::vector<std::function<Run()>>& contenders) {
  std::vector<Run> best(contenders.size());
  double spent = 0;
  for (int turn = 0;
       turn < 3 || (turn < 25 && spent < 0.7 * static_cast<double>(contenders.size())); ++turn) {
    for (std::size_t i = 0; i < contenders.size(); ++i) {
      Run run = contenders[i]();
      spent += run.seconds;
      if (turn == 0 || run.seconds < best[i].seconds) best[i] = std::move(run);
    }
  }
  return best;
}

std::vector<double> seconds_at_error(const Workload& workload, const std::vector<Solver>& solvers,
                                     double error) {
  std::vector<std::function<Run()>> contenders;
  for (const Solver& solver : solvers) {
    double tolerance = 1e-4;
    while (workload.error_of(solver(tolerance)) > error) {
      if ((tolerance /= 10) < 5e-16) throw std::runtime_error("no tolerance reaches this error");
    }
    contenders.emplace_back([=] { return solver(10 * tolerance); });
    contenders.emplace_back([=] { return solver(tolerance); });
  }
  const std::vector<Run> runs = best_runs(contenders);
  std::vector<double> seconds;
  for (std::size_t i = 0; i < runs.size(); i += 2) {
    const double loose = workload.error_of(runs[i]);
    const double share = std::log(error / loose) / std::log(workload.error_of(runs[i + 1]) / loose);
    seconds.push_back(runs[i].seconds * std::pow(runs[i + 1].seconds / runs[i].seconds, share));
  }
  return seconds;
}

}  // namespace isoflow::bench
