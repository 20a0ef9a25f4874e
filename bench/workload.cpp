#include "workload.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "cli/console.hpp"
#include "cli/installation.hpp"
#include "solver/engine.hpp"
#include "timing.hpp"

namespace isoflow::bench {
namespace {

Json shipped(const char* name) {
  return host::parse_json(
      host::read_file(host::installation_prefix() / "share/isoflow/data" / name));
}

// An engine and what it refers to. It is kept between runs, so that its memory is warm.
struct Prepared {
  host::Experiment experiment;
  host::Layout layout;
  Context context = host::console_context(Device(0, 0, DeviceKind::automatic, /*installation=*/{}));
  host::Engine engine;

  explicit Prepared(const Json& document)
      : experiment(host::read_experiment(document, ".")),
        layout(experiment),
        engine(experiment, layout, host::programs_for(experiment, context), context) {}
};

}  // namespace

Workload::Workload(std::string name, const Json& experiment, int rhs_operations)
    : name_(std::move(name)),
      rhs_operations_(rhs_operations),
      reference_(std::make_shared<std::vector<double>>()) {
  Json document = experiment;
  document["time"].emplace("outputs", 2);
  document.emplace("save", Json::array({"final"}));
  document.erase("reference");
  document.erase("methods");
  document_ = std::make_shared<Json>(document);
}

Workload Workload::changed(const char* patch) const {
  Json document = *document_;
  document.merge_patch(Json::parse(patch));
  return {name_, document, rhs_operations_};
}

Solver Workload::isoflow(const char* method, bool whole_chunk) const {
  return [document = *document_, settings = Json::parse(method), whole_chunk,
          prepared = std::shared_ptr<Prepared>(), last = 0.0](double value) mutable {
    if (value != last) {
      const bool adaptive = settings.value("stepper", "dop853") != "rk4";
      settings[adaptive ? "tolerance" : "step"] = last = value;
      document["methods"] = Json::array({settings});
      prepared.reset();
      prepared = std::make_shared<Prepared>(document);
    }
    const std::int64_t members = prepared->experiment.ensemble.size;
    host::Chunk chunk;
    const double whole = seconds_for([&] { chunk = prepared->engine.run(0, members); });
    host::MethodChunk& result = chunk.methods[0];
    return Run{whole_chunk ? whole : result.seconds,
               static_cast<double>(members),
               static_cast<double>(result.totals[host::total_accepted] +
                                   result.totals[host::total_rejected]),
               static_cast<double>(result.totals[host::total_slots]),
               std::move(result.records),
               std::move(result.arrays[host::saved::final])};
  };
}

std::vector<std::vector<double>> Workload::members() const {
  const host::Ensemble ensemble = host::read_experiment(*document_, ".").ensemble;
  std::vector<std::vector<double>> rows;
  for (std::int64_t member = 0; member < ensemble.size; ++member)
    rows.push_back(ensemble.values_of(member));
  return rows;
}

double Workload::error_of(const Run& run) const {
  if (reference_->empty()) *reference_ = isoflow()(1e-15).final;
  std::vector<double> errors(static_cast<std::size_t>(run.members));
  const std::size_t variables = run.final.size() / errors.size();
  for (std::size_t i = 0; i < run.final.size(); ++i)
    errors[i / variables] +=
        std::abs(run.final[i] - (*reference_)[i]) / static_cast<double>(variables);
  const auto middle = errors.begin() + static_cast<std::ptrdiff_t>(errors.size() / 2);
  std::nth_element(errors.begin(), middle, errors.end());
  return *middle;
}

double Workload::operations_per_attempt() const {
  return 86.0 * host::read_experiment(*document_, ".").variables() + 12.0 * rhs_operations_;
}

const std::vector<Workload>& workloads() {
  static const std::vector<Workload> all = {
      {"kepler",
       Json::parse(
           R"({"system": "kepler", "time": {"end": "20*pi"}, "ensemble": {"size": 4096, "values": {"e": {"uniform": [0.3, 0.9]}}}})"),
       14},
      {"pendulum", shipped("pendulum_torsion.json"), 42},
      {"lorenz",
       Json::parse(
           R"({"system": "lorenz", "time": {"end": 1}, "ensemble": {"values": {"rho": {"grid": [0, 21, 32768]}}}})"),
       6},
      {"solar_system", shipped("solar_system.json"), 410},
      {"kdv", shipped("kdv.json"), 64 * 19}};
  return all;
}

const Workload& workload(const std::string& name) {
  return *std::find_if(workloads().begin(), workloads().end(),
                       [&](const Workload& w) { return w.name() == name; });
}

}  // namespace isoflow::bench
