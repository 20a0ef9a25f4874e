// target/...: ratios between kernels, each beside the figure that it should reach.
#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "backend/device.hpp"
#include "comparison.hpp"

namespace isoflow::bench {
namespace {

constexpr const char* unprojected = R"({"projection": "none"})";

// The first solver's time per attempted step over the second's.
double step_ratio(const Solver& a, const Solver& b, double setting) {
  const std::vector<Run> runs = best_runs({[&] { return a(setting); }, [&] { return b(setting); }});
  return runs[0].seconds / runs[0].attempts / (runs[1].seconds / runs[1].attempts);
}

void add_rivals() {
  const bool wide = host::linked_backend().facts().vector_width >= 8;
  add_row("target/lanes_over_scalar", [=]() -> Counters {
    return {{"speedup",
             step_ratio(scalar_kepler(workload("kepler")), workload("kepler").isoflow(), 1e-10)},
            {"at_least", wide ? 10 : 5}};
  });
  for (const std::string name : {"kepler", "pendulum", "lorenz", "kdv"}) {
    add_row("target/over_odeint/" + name, [=]() -> Counters {
      const Workload& w = workload(name);
      const std::vector<double> seconds = seconds_at_error(w, {odeint(w), w.isoflow()}, 1e-8);
      return {{"speedup", seconds[0] / seconds[1]},
              {"at_least", name == "kdv" ? 3
                           : wide        ? 12
                                         : 6}};
    });
  }
}

// `aim` is the key of the figure to compare with.
void add_projection_cost(const std::string& name, const Workload& w, const std::string& stepper,
                         const std::string& projection, double setting, const char* aim,
                         double figure) {
  add_row("target/added_by/" + name, [=]() -> Counters {
    const auto solver = [&](const std::string& kind) {
      return w.isoflow(
          fmt::format(R"({{"stepper": "{}", "projection": {}}})", stepper, kind).c_str());
    };
    return {{"percent", 100 * (step_ratio(solver(projection), solver("\"none\""), setting) - 1)},
            {aim, figure}};
  });
}

void add_projections() {
  add_projection_cost("linear", workload("kepler"), "dop853", "\"linear\"", 1e-10, "at_most", 5);
  add_projection_cost("nonlinear", workload("kepler"), "dop853",
                      R"({"kind": "nonlinear", "invariants": ["H"]})", 1e-10, "at_most", 25);
  const Workload pendulum =
      workload("pendulum").changed(R"({"ensemble": {"size": 10000}, "time": {"end": 25}})");
  add_projection_cost("rk4_conjugate", pendulum, "rk4", "\"conjugate\"", 0.05, "paper", 3);
  add_projection_cost("rk4_nonlinear", pendulum, "rk4", "\"nonlinear\"", 0.05, "paper", 40);
  add_projection_cost("rk4_newton", pendulum, "rk4", "\"newton\"", 0.05, "paper",
                      detail::not_a_number);
}

void add_own_equations(const char* name, const char* patch) {
  add_row(std::string("target/own_equations/") + name, [=]() -> Counters {
    const char* method = R"({"projection": {"kind": "nonlinear", "invariants": ["H"]}})";
    return {{"time_ratio", step_ratio(workload(name).changed(patch).isoflow(method),
                                      workload(name).isoflow(method), 1e-10)},
            {"at_most", 1.1}};
  });
}

void add_features() {
  add_own_equations("kepler", R"json({
    "system": {"coordinates": ["q1", "q2"], "momenta": ["p1", "p2"], "parameters": {"e": 0},
               "hamiltonian": "(p1^2 + p2^2)/2 - 1/sqrt(q1^2 + q2^2)"},
    "ensemble": {"values": {"q1": "1 - e", "q2": 0, "p1": 0, "p2": "sqrt((1 + e)/(1 - e))"}}})json");
  add_own_equations("pendulum", R"json({
    "system": {"coordinates": ["q1", "q2"], "momenta": ["p1", "p2"], "hamiltonian":
      "(p1^2 + 2*p2^2 - 2*cos(q1 - q2)*p1*p2)/(2*(2 - cos(q1 - q2)^2)) + (q1^2 + q2^2)/2"},
    "ensemble": {"values": {"p1": 1, "p2": -1}}})json");
  add_row("target/101_outputs", []() -> Counters {
    const Workload& w = workload("kepler");
    return {
        {"time_ratio", step_ratio(w.changed(R"({"time": {"outputs": 101}})").isoflow("{}", true),
                                  w.isoflow("{}", true), 1e-10)},
        {"at_most", 1.7}};
  });
  add_row("target/busy_lanes", []() -> Counters {
    const Run run = workload("kepler")
                        .changed(R"({"ensemble": {"values": {"e": {"uniform": [0, 0.99]}}}})")
                        .isoflow()(1e-10);
    return {{"share", run.attempts / run.slots}, {"at_least", 0.95}};
  });
  add_row("target/single_over_double", []() -> Counters {
    const Workload& w = workload("kepler");
    return {{"speedup",
             step_ratio(w.isoflow(unprojected),
                        w.isoflow(R"({"projection": "none", "precision": "single"})"), 1e-6)},
            {"at_least", 1.7}};
  });
}

// The share of a warp's turns on which a thread has an attempt to make, replaying real step counts
// through `threads` threads in warps of 32 that take members from a queue.
double busy_threads(const std::vector<MemberRecord>& members, std::size_t threads) {
  std::vector<std::int64_t> busy_until(threads);
  for (const MemberRecord& member : members)
    *std::min_element(busy_until.begin(), busy_until.end()) += member.accepted + member.rejected;
  double turns = 0;
  for (auto warp = busy_until.begin(); warp != busy_until.end(); warp += 32)
    turns += static_cast<double>(*std::max_element(warp, warp + 32));
  return std::accumulate(busy_until.begin(), busy_until.end(), 0.0) / (32 * turns);
}

void add_warp_replay() {
  add_row("target/busy_threads_replayed", []() -> Counters {
    const Run run =
        workload("kepler")
            .changed(
                R"({"ensemble": {"values": {"e": {"uniform": [0, 0.99]}}}, "save": ["members"]})")
            .isoflow()(1e-10);
    return {{"1_member_a_thread", busy_threads(run.records, 4096)},
            {"8_members", busy_threads(run.records, 512)},
            {"32_members", busy_threads(run.records, 128)}};
  });
}

// The spacing stays the same, so the steps do.
void add_field_scaling() {
  add_row("target/kdv_ns_per_point_and_step", [] {
    const std::vector<int> sizes = {64, 256, 1024, 4096};
    std::vector<std::function<Run()>> contenders;
    for (const int points : sizes) {
      const std::string patch = fmt::format(
          R"({{"system": {{"points": {}, "length": {}}}, "time": {{"end": 5}}, "ensemble": {{"size": {}}}}})",
          points, points * 0.625, 16384 / points);
      contenders.emplace_back(
          [solver = workload("kdv").changed(patch.c_str()).isoflow()] { return solver(1e-9); });
    }
    const std::vector<Run> runs = best_runs(contenders);
    Counters counters;
    for (std::size_t i = 0; i < sizes.size(); ++i)
      counters[fmt::format("n={:04}", sizes[i])] =
          1e9 * runs[i].seconds / runs[i].attempts / sizes[i];
    return counters;
  });
}

}  // namespace

void add_kernel_targets() {
  add_rivals();
  add_projections();
  add_features();
  add_warp_replay();
  add_field_scaling();
}

}  // namespace isoflow::bench
