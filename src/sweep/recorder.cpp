#include "sweep/recorder.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "report/report.hpp"
#include "results/checkpoint.hpp"
#include "results/formats.hpp"
#include "support/log.hpp"

namespace isoflow::host {
namespace {

double seconds_since(std::chrono::steady_clock::time_point then) {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - then).count();
}

}  // namespace

Recorder::Recorder(const Experiment& experiment, const Layout& layout, const fs::path& path,
                   OnExisting policy, double checkpoint_seconds)
    : experiment_(experiment),
      layout_(layout),
      path_(path),
      staging_(ResultsFolder::staging_of(path)),
      files_(experiment, layout, staging_),
      folder_(path, experiment, policy, result_names(), disk_bytes(experiment, files_)),
      checkpoint_seconds_(checkpoint_seconds) {}

double Recorder::disk_bytes(const Experiment& experiment, const MemberFiles& files) {
  constexpr double statistics_row = 110;
  constexpr double report = 500e3;
  return files.bytes() + report +
         statistics_row * experiment.rows() *
             static_cast<double>(experiment.quantities.size() * experiment.methods.size());
}

Names Recorder::result_names() const {
  Names names = files_.names();
  names.insert(names.end(), {"times.npy", "plots.json", "report.html"});
  for (const MethodSpec& method : experiment_.methods)
    names.push_back(method.name + "/statistics.csv");
  return names;
}

std::int64_t Recorder::begin() {
  folder_.prepare();
  if (auto earlier = folder_.resumes() ? load_checkpoint(staging_, files_) : std::nullopt) {
    tally_ = std::move(*earlier);
    files_.rewind(tally_);
    note(fmt::format("resuming after {}", counted(tally_.done, "member")));
  } else {
    tally_.methods.resize(experiment_.methods.size());
    files_.create(tally_);
  }
  started_ = last_saved_ = Clock::now();
  return resumed_at_ = saved_ = tally_.done;
}

void Recorder::record(std::vector<Chunk>& round, std::int64_t span) {
  const std::lock_guard guard(mutex_);
  for (std::size_t m = 0; m < tally_.methods.size(); ++m) {
    double slowest = 0;
    for (const Chunk& chunk : round) slowest = std::max(slowest, chunk.methods[m].seconds);
    tally_.methods[m].seconds += slowest;
  }
  for (Chunk& chunk : round) {
    files_.write(chunk, tally_);
    tally_.add(chunk, span, layout_, experiment_.variables());
  }
  if (seconds_since(last_saved_) >= checkpoint_seconds_) checkpoint();
  show_rate();
}

void Recorder::checkpoint() {
  if (tally_.done > saved_) save_checkpoint(staging_, files_, tally_);
  saved_ = tally_.done;
  last_saved_ = Clock::now();
}

void Recorder::show_rate() const {
  const auto size = static_cast<double>(experiment_.ensemble.size);
  const auto done = static_cast<double>(tally_.done);
  const double rate = (done - static_cast<double>(resumed_at_)) / seconds_since(started_);
  show_progress(done == size
                    ? ""
                    : fmt::format("{:.1f}% of {}, {:.3g} a second, {} left", 100 * done / size,
                                  counted(experiment_.ensemble.size, "member"), rate,
                                  duration_text((size - done) / rate)));
}

void Recorder::suspend(const char* reason) {
  mutex_.lock();  // for good
  try {
    checkpoint();
  } catch (const std::system_error&) {
    // On a full disk the previous checkpoint stands.
  }
  warn(fmt::format("{}; {} of {} are saved: continue with --resume", reason,
                   counted(saved_, "member"), experiment_.ensemble.size));
}

void Recorder::write_final_files(Engine& engine, int ranks) {
  const Description& description = experiment_.system.description();
  const Names& columns = experiment_.ensemble.columns;
  Json summary = run_identity(experiment_);
  summary.update({{"ranks", ranks},
                  {"threads", device_concurrency()},
                  {"members", experiment_.ensemble.size},
                  {"variables", description.variables},
                  {"parameters", Names(columns.begin() + experiment_.variables(), columns.end())},
                  {"warnings", experiment_.warnings},
                  {"methods", Json::array()}});
  Json plots = plot_frame(experiment_, layout_, tally_);
  for (std::size_t m = 0; m < experiment_.methods.size(); ++m) {
    const MethodOutcome outcome = conclude(experiment_, layout_, files_, tally_, m);
    write_statistics(staging_ / experiment_.methods[m].name / "statistics.csv", experiment_,
                     outcome.moments);
    summary["methods"].push_back(method_summary(experiment_, m, tally_.methods[m], outcome));
    add_method_plots(plots, experiment_, layout_, tally_, m, outcome, engine);
  }
  summary["files"] = result_names();

  const std::vector<double>& times = experiment_.time.outputs;
  write_atomically(staging_ / "times.npy",
                   npy_header_for_doubles({static_cast<std::int64_t>(times.size())}) +
                       std::string(bytes_of(times)));
  write_atomically(staging_ / "plots.json", compact_json(plots));
  write_atomically(staging_ / "report.html", report_page(summary, plots));
  files_.sync();
  write_atomically(staging_ / "summary.json",
                   summary.dump(1, ' ', false, Json::error_handler_t::replace) + "\n");
}

Json Recorder::publish() {
  folder_.publish();
  return read_stored_json(path_ / "summary.json");
}

}  // namespace isoflow::host
