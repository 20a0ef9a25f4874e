// What an extension module would be: a shared object that runs experiments inside another program.
#include <cmath>
#include <future>
#include <isoflow/run.hpp>
#include <thread>

namespace {

using isoflow::Context;
using isoflow::Experiment;
using isoflow::MemorySink;

void require(bool holds, const char* what) {
  if (!holds) throw std::runtime_error(what);
}

// Its kernel is compiled at run time.
void run_decay(Context context) {
  std::string log;
  context.log = [&](isoflow::Severity /*severity*/, std::string_view text) { log += text; };
  const auto experiment = Experiment::from_json(
      R"({"system": {"variables": ["x"], "parameters": {"k": 1}, "equations": {"x": "-k*x"},
                     "events": {"half": "x - 0.5"}},
          "time": {"end": 1}, "ensemble": {"values": {"x": 1}}})",
      {{"k", {1, 2, std::nan("")}}});
  MemorySink sink;
  run(experiment, sink, context);
  const MemorySink::MethodResults& results = sink.methods.at(0);
  require(std::abs(results.final.at(1) - std::exp(-2.0)) < 1e-8, "decay's final state");
  require(std::abs(results.events.at(1).t - std::log(2.0) / 2) < 1e-8, "decay's event");
  require(results.statistics.at(100).count == 2, "decay's statistics");
  require(log.find("1 member failed with invalid_start") != std::string::npos, "decay's own log");
}

void run_kepler(Context context) {
  context.chunk = 64;
  // For a GPU, its own kernel is compiled too.
  context.log = [](isoflow::Severity /*severity*/, std::string_view text) {
    require(text.find("kernel for kepler") != std::string_view::npos,
            "another run's message reached Kepler's log");
  };
  const auto experiment = Experiment::from_json(
      R"({"system": "kepler", "time": {"end": "2*pi", "outputs": 2},
          "ensemble": {"size": 200, "values": {"e": {"uniform": [0, 0.5]}}}})");
  MemorySink sink;
  run(experiment, sink, context);
  require(sink.initial.size() == 800, "Kepler's size");
  for (std::size_t i = 0; i < 800; ++i)
    require(std::abs(sink.methods.at(0).final.at(i) - sink.initial[i]) < 1e-6, "Kepler's period");
}

// One member that would take hours.
void cancel_a_long_run(Context context) {
  isoflow::Cancellation cancellation;
  context.cancellation = &cancellation;
  const auto experiment = Experiment::from_json(
      R"({"system": "lorenz", "time": {"end": 1e9}, "methods": [{"max_steps": 1e15}]})");
  std::thread impatient([&] {
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
    cancellation.request();
  });
  bool was_cancelled = false;
  try {
    MemorySink sink;
    run(experiment, sink, context);
  } catch (const isoflow::Cancelled&) {
    was_cancelled = true;
  }
  impatient.join();
  require(was_cancelled, "the cancellation");
}

}  // namespace

extern "C" void run_experiments() {
  const Context context{isoflow::Device()};
  auto beside = std::async(std::launch::async, run_decay, context);
  run_kepler(context);
  beside.get();
  cancel_a_long_run(context);
  run_kepler(context);
}
