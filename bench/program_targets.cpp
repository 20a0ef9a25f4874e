// program/...: whole runs of `isoflow`, for what only a process shows.
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <sstream>

#include "backend/process.hpp"
#include "cli/installation.hpp"
#include "comparison.hpp"
#include "results/folder.hpp"
#include "timing.hpp"

namespace isoflow::bench {
namespace {

namespace fs = std::filesystem;

struct ProgramRun {
  double seconds;
  double integration_seconds;
  double peak_bytes;
};

class Scratch {
 public:
  Scratch() : folder_(fs::temp_directory_path() / "isoflow-bench-XXXXXX") {
    if (mkdtemp(folder_.data()) == nullptr) host::throw_system_error("create", folder_);
  }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() {
    std::error_code ignored;
    fs::remove_all(folder_, ignored);
  }

  fs::path operator/(const char* name) const { return fs::path(folder_) / name; }

  // `launcher` is whatever comes before the program's name.
  ProgramRun run(const Json& experiment, int threads, host::Names launcher = {}) const {
    host::write_atomically(*this / "experiment.json", experiment.dump());
    fs::remove_all(*this / "results");
    launcher.insert(launcher.end(),
                    {host::program_path().parent_path() / "isoflow", "run", "experiment.json", "-o",
                     "results", "--threads", std::to_string(threads)});
    host::ProcessOutcome outcome{};
    const double seconds =
        seconds_for([&] { outcome = host::run_process(launcher, folder_, *this / "log"); });
    if (!outcome.succeeded) throw std::runtime_error(host::read_file(*this / "log", 500));
    return {seconds,
            host::read_stored_json(*this / "results/summary.json")["methods"][0]["seconds"],
            outcome.peak_bytes};
  }

 private:
  std::string folder_;
};

Json kepler_of(std::int64_t members) {
  Json experiment = workload("kepler").document();
  experiment["ensemble"]["size"] = members;
  experiment["methods"] = Json::parse(R"([{"tolerance": 1e-10}])");
  experiment.erase("save");
  return experiment;
}

// One member in 16,000 runs 500 times as long, mostly alone in its vector.
Json kepler_with_slow_members(std::int64_t members) {
  Json experiment = kepler_of(members);
  experiment["ensemble"]["define"]["luck"] = Json::parse(R"({"uniform": [0, 16000]})");
  experiment["time"]["end"] = "20*pi*if(luck < 1, 500, 1)";
  return experiment;
}

host::Names on_ranks(int count) {
  return {"env",    "OMPI_MCA_btl=self,vader", "OMPI_MCA_oob_tcp_if_include=lo",
          "mpirun", "--allow-run-as-root",     "--oversubscribe",
          "-n",     std::to_string(count)};
}

// A run of one member measures the start, which is left out.
Counters speedup_on_two(int threads, const host::Names& launcher,
                        Json (*experiment_of)(std::int64_t) = kepler_of) {
  const Scratch scratch;
  const auto timed = [&](std::int64_t members, int count, const host::Names& prefix) {
    return [&scratch, experiment_of, members, count, prefix] {
      Run run;
      run.seconds = scratch.run(experiment_of(members), count, prefix).seconds;
      return run;
    };
  };
  const std::vector<Run> runs =
      best_runs({timed(1 << 18, 1, {}), timed(1, 1, {}), timed(1 << 18, threads, launcher),
                 timed(1, threads, launcher)});
  return {{"speedup", (runs[0].seconds - runs[1].seconds) / (runs[2].seconds - runs[3].seconds)},
          {"at_least", 1.85}};
}

// What the busiest rank receives, with the same members for each rank.
Counters traffic(int ranks) {
  const Scratch scratch;
  Json experiment = workload("lorenz").document();
  experiment["ensemble"]["values"]["rho"]["grid"][2] = 65'536 * ranks;
  experiment["time"]["outputs"] = 101;
  experiment["save"] = {"final"};
  host::Names launcher = on_ranks(ranks);
  launcher.insert(launcher.end(), {"env", "ISOFLOW_FAULT=count", "LD_PRELOAD=" FAULTS_LIBRARY});
  const double seconds = scratch.run(experiment, 1, launcher).seconds;
  struct Received {
    double claims = 0, tallies = 0, bytes = 0;
  };
  std::vector<Received> received(ranks);
  std::istringstream log(host::read_file(scratch / "log"));
  for (std::string word; log >> word;) {
    int rank = 0, size = 0;
    if (word != "letter" || !(log >> rank >> size)) continue;
    ++(size <= 16 ? received.at(rank).claims : received.at(rank).tallies);
    received.at(rank).bytes += size;
  }
  const Received busiest = *std::max_element(received.begin(), received.end(),
                                             [](auto& a, auto& b) { return a.bytes < b.bytes; });
  return {{"claims", received[0].claims},
          {"tallies", busiest.tallies},
          {"MB", busiest.bytes / 1e6},
          {"seconds", seconds}};
}

// From one run to another with ten times the work.
Counters growth(const ProgramRun& fewer, const ProgramRun& more) {
  return {{"time_ratio", more.seconds / fewer.seconds},
          {"at_most", 10.5},
          {"MB_fewer", fewer.peak_bytes / 1e6},
          {"MB_more", more.peak_bytes / 1e6}};
}

Counters scaling_with_members(const char* additions, double fewest) {
  const Scratch scratch;
  Json experiment = workload("lorenz").document();
  experiment["save"] = Json::array();
  experiment.merge_patch(Json::parse(additions));
  std::vector<ProgramRun> runs;
  for (const double members : {64.0, fewest, 10 * fewest}) {  // the first compiles
    experiment["ensemble"]["values"]["rho"]["grid"][2] = members;
    runs.push_back(scratch.run(experiment, 2));
  }
  return growth(runs[1], runs[2]);
}

Counters scaling_with_outputs() {
  const Scratch scratch;
  Json experiment = Json::parse(R"({"system": "lorenz", "time": {"end": 10}, "save": [],
    "ensemble": {"size": 64, "values": {"rho": {"uniform": [10, 28]}}}})");
  std::vector<ProgramRun> runs;
  for (const int outputs : {100'000, 1'000'000}) {
    experiment["time"]["outputs"] = outputs;
    runs.push_back(scratch.run(experiment, 2));
  }
  return growth(runs[0], runs[1]);
}

Counters long_event_log() {
  const Scratch scratch;
  Json experiment = Json::parse(R"({"time": {"end": 1, "outputs": 2},
    "system": {"variables": ["a"], "equations": {"a": "-0.1*a"},
               "events": {"dose": {"every": 1, "set": {"a": "a + 1"}}}},
    "ensemble": {"size": 256, "values": {"a": {"uniform": [0, 1]}}}})");
  scratch.run(experiment, 2);  // compiles
  experiment["time"]["end"] = 1e5;
  const ProgramRun run = scratch.run(experiment, 2);
  return {{"seconds", run.seconds}, {"MB", run.peak_bytes / 1e6}};
}

Counters reading_csv() {
  const Scratch scratch;
  std::string text = "x,y,z,rho\n";
  for (int row = 1; row <= 1'000'000; ++row)
    text += fmt::format("{},{},{},{}\n", std::sin(row), std::cos(row), 1.0 / row, 21e-6 * row);
  host::write_atomically(scratch / "members.csv", text);
  const host::KnownColumns known{{"x", "y", "z", "rho"}, 3};
  return {
      {"seconds", seconds_for([&] { host::read_member_table(scratch / "members.csv", known); })},
      {"MB", static_cast<double>(text.size()) / 1e6}};
}

Counters first_and_cached_start() {
  const Scratch scratch;
  const Json experiment = Json::parse(R"json({
    "system": {"coordinates": ["q1", "q2"], "momenta": ["p1", "p2"], "hamiltonian":
      "(p1^2 + 2*p2^2 - 2*cos(q1 - q2)*p1*p2)/(2*(2 - cos(q1 - q2)^2)) + (q1^2 + q2^2)/2"},
    "time": {"end": 1}, "ensemble": {"values": {"q1": 0, "q2": 0, "p1": 1, "p2": -1}}})json");
  const host::Names fresh_cache = {"env", "ISOFLOW_CACHE=" + (scratch / "cache").string()};
  const double first = scratch.run(experiment, 1, fresh_cache).seconds;
  return {{"first_s", first},
          {"first_at_most", 20},
          {"cached_s", scratch.run(experiment, 1, fresh_cache).seconds},
          {"cached_at_most", 0.2}};
}

}  // namespace

void add_program_targets() {
  add_row("program/two_threads", [] { return speedup_on_two(2, {}); });
  add_row("program/two_ranks", [] { return speedup_on_two(1, on_ranks(2)); });
  add_row("program/two_ranks/slow_members",
          [] { return speedup_on_two(1, on_ranks(2), kepler_with_slow_members); });
  for (const int ranks : {4, 16, 64})
    add_row(fmt::format("program/traffic/{}", ranks), [ranks] { return traffic(ranks); });
  add_row("program/million_members", []() -> Counters {
    const ProgramRun run = Scratch().run(kepler_of(1'000'000), 1);
    return {{"over_integration", run.seconds / run.integration_seconds}, {"at_most", 1.15}};
  });
  add_row("program/ten_times_the_members", [] { return scaling_with_members("{}", 1e7); });
  add_row("program/ten_times_the_members/events_and_summaries", [] {
    return scaling_with_members(R"({"save": ["final"], "system": {"name": "lorenz",
        "events": {"rise": {"when": "z - 5", "direction": 1}}, "summaries": {"top": {"max": "z"}}}})",
                                2e6);
  });
  add_row("program/ten_times_the_outputs", scaling_with_outputs);
  add_row("program/long_event_log", long_event_log);
  add_row("program/million_row_csv", reading_csv);
  add_row("program/own_equations_start", first_and_cached_start);
}

}  // namespace isoflow::bench
