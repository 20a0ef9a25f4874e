// curve/<workload>/<solver>/<tolerance>: cost and achieved error, point by point.
#include <fmt/format.h>

#include "backend/device.hpp"
#include "comparison.hpp"

namespace isoflow::bench {
namespace {

Counters rates_of(const Run& run) {
  Counters counters = {{"seconds", run.seconds},
                       {"members/s", run.members / run.seconds},
                       {"ns/attempt", 1e9 * run.seconds / run.attempts}};
  if (run.slots > 0) counters["busy_lanes"] = run.attempts / run.slots;
  return counters;
}

void add_curve(const Workload& workload, const char* name, const std::function<Solver()>& make) {
  const int loosest = workload.name() == "solar_system" ? 9 : 5;
  for (int digits = loosest; digits <= 13; ++digits) {
    add_row(fmt::format("curve/{}/{}/1e-{}", workload.name(), name, digits), [=] {
      const Run run =
          best_runs({[solver = make(), digits] { return solver(std::pow(10.0, -digits)); }})[0];
      Counters counters = rates_of(run);
      counters["error"] = workload.error_of(run);
      const double peak = measure_fma_peak() * host::linked_backend().device_facts().concurrency;
      if (peak > 0)
        counters["fma_share"] =
            workload.operations_per_attempt() * run.attempts / run.seconds / peak;
      return counters;
    });
  }
}

}  // namespace

void add_curves() {
  for (const Workload& w : workloads()) {
    add_curve(w, "isoflow", [&] { return w.isoflow(); });
    if (w.name() != "solar_system") add_curve(w, "odeint", [&] { return odeint(w); });
  }
  add_curve(workload("kepler"), "unprojected",
            [] { return workload("kepler").isoflow(R"({"projection": "none"})"); });
  add_curve(workload("kepler"), "scalar", [] { return scalar_kepler(workload("kepler")); });

  // The Lorenz case of GPUODEBenchmarks (Utkarsh et al.), which measures no error.
  add_row("published/lorenz", [] {
    const Solver solver =
        workload("lorenz")
            .changed(R"({"ensemble": {"values": {"rho": {"grid": [0, 21, 8388608]}}}})")
            .isoflow(R"({"precision": "single"})");
    return rates_of(best_runs({[&] { return solver(1e-8); }})[0]);
  });
}

}  // namespace isoflow::bench
