#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "report/report.hpp"
#include "results/checkpoint.hpp"
#include "results/folder.hpp"
#include "results/formats.hpp"
#include "results/troubles.hpp"
#include "support/log.hpp"
#include "sweep/recorder.hpp"

namespace isoflow::host {
namespace {

class FolderRecorder : public Recorder {
 public:
  FolderRecorder(const FolderSink& sink, const Experiment& experiment, const Layout& layout,
                 const Context& context)
      : sink_(sink),
        experiment_(experiment),
        layout_(layout),
        context_(context),
        staging_(ResultsFolder::staging_of(sink.path)),
        files_(experiment, layout, staging_),
        folder_(sink.path, experiment, sink.policy, result_names(), files_.folder_bytes(),
                context) {}

  bool is_complete() const override { return folder_.is_complete(); }

  std::int64_t begin() override {
    folder_.prepare();
    if (auto earlier =
            folder_.resumes() ? load_checkpoint(staging_, files_, context_) : std::nullopt) {
      tally_ = std::move(*earlier);
      files_.rewind(tally_);
      note(context_, fmt::format("resuming after {}", counted(tally_.done, "member")));
    } else {
      tally_.methods.resize(experiment_.methods.size());
      files_.create(tally_);
    }
    since_saved_ = {};
    return saved_ = tally_.done;
  }

  void record(std::vector<Chunk>& round, std::int64_t span) override {
    tally_.add_seconds(round);
    for (Chunk& chunk : round) {
      files_.write(chunk, tally_);
      // Should adding fail half-way, the tally must not be saved.
      is_whole_ = false;
      tally_.add(chunk, span, layout_, experiment_.variables());
      is_whole_ = true;
    }
    if (since_saved_.seconds() >= sink_.checkpoint_seconds) checkpoint();
  }

  void suspend(const char* reason) override {
    try {
      if (is_whole_) checkpoint();
    } catch (const std::system_error&) {
      // On a full disk the previous checkpoint stands.
    }
    warn(context_, fmt::format("{}; {} of {} are saved: continue with --resume", reason,
                               counted(saved_, "member"), experiment_.ensemble.size));
  }

  void conclude(Engine& engine, int ranks, const std::vector<Json>& verifications) override {
    Json summary = run_summary(experiment_, context_.device, ranks);
    Json plots = plot_frame(experiment_, layout_, tally_);
    for (std::size_t m = 0; m < experiment_.methods.size(); ++m) {
      const MethodOutcome outcome =
          outcome_of(experiment_, layout_, tally_.methods[m],
                     [&](std::size_t q) { return files_.final_values(m, q); });
      write_statistics(staging_ / experiment_.methods[m].name / "statistics.csv", experiment_,
                       outcome.moments);
      summary["methods"].push_back(method_summary(experiment_, m, tally_.methods[m], outcome));
      if (!verifications.empty()) summary["methods"].back()["verification"] = verifications[m];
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
    write_atomically(staging_ / "summary.json", summary_text(summary));
  }

  std::string publish() override {
    folder_.publish();
    const Json summary = read_stored_json(sink_.path / "summary.json");
    for (const std::string& trouble : troubles_in(summary)) warn(context_, trouble);
    return summary_text(summary);
  }

 private:
  Names result_names() const {
    Names names = files_.names();
    names.insert(names.end(), {"times.npy", "plots.json", "report.html"});
    for (const MethodSpec& method : experiment_.methods)
      names.push_back(method.name + "/statistics.csv");
    return names;
  }

  void checkpoint() {
    if (tally_.done > saved_) save_checkpoint(staging_, files_, tally_);
    saved_ = tally_.done;
    since_saved_ = {};
  }

  const FolderSink& sink_;
  const Experiment& experiment_;
  const Layout& layout_;
  const Context& context_;
  fs::path staging_;
  MemberFiles files_;
  ResultsFolder folder_;
  Tally tally_;
  bool is_whole_ = true;
  std::int64_t saved_ = 0;
  Stopwatch since_saved_;
};

}  // namespace
}  // namespace isoflow::host

std::unique_ptr<isoflow::host::Recorder> isoflow::FolderSink::open(
    const host::Experiment& experiment, const host::Layout& layout, const Context& context) {
  return std::make_unique<host::FolderRecorder>(*this, experiment, layout, context);
}

std::string isoflow::FolderSink::precedent() const {
  return policy == OnExisting::resume ? host::earlier_identity(path) : "";
}
