#include <fcntl.h>
#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "report/report.hpp"
#include "results/checkpoint.hpp"
#include "results/folder.hpp"
#include "results/formats.hpp"
#include "results/group_table.hpp"
#include "results/warnings.hpp"
#include "support/log.hpp"
#include "sweep/event_forecast.hpp"
#include "sweep/recorder.hpp"

namespace isoflow::host {
namespace {

constexpr const char* token_name = ".token";
constexpr std::int64_t writers_per_start = 1 << 24;

class FolderRecorder : public Recorder, RowWriter {
 public:
  FolderRecorder(const FolderSink& sink, const Experiment& experiment, const Layout& layout,
                 const Context& context)
      : sink_(sink),
        experiment_(experiment),
        layout_(layout),
        context_(context),
        staging_(ResultsFolder::staging_of(sink.path)),
        files_(experiment, layout, staging_),
        folder_(sink.path, experiment, sink.policy, result_names(),
                files_.folder_bytes() + files_.event_bytes(scheduled_events(experiment)), context) {
  }

  bool is_complete() const override { return folder_.is_complete(); }

  Tally begin() override {
    folder_.prepare();
    Tally tally;
    if (auto earlier =
            folder_.resumes() ? load_checkpoint(staging_, files_, context_) : std::nullopt) {
      tally = std::move(*earlier);
      note(context_, fmt::format("resuming after {}", counted(tally.members(), "member")));
    } else {
      files_.create();
    }
    for (const MethodTally& method : tally.methods) {
      for (const EventPiece& piece : method.pieces)
        first_writer_ =
            std::max(first_writer_, (piece.writer / writers_per_start + 1) * writers_per_start);
    }
    files_.become(first_writer_, context_.use_mpi);
    saved_ = tally.members();
    return tally;
  }

  RowWriter& rows() override { return *this; }

  fs::path spill_folder() const override { return staging_; }

  void write(const Chunk& chunk, Tally& tally) override {
    folder_.confirm_lock();
    files_.write(chunk, tally);
  }

  void sync() override { files_.sync(); }

  // A rank that finds the token sees this very folder, and not one of that name on its own disk.
  std::string join_token() const override {
    const std::string token = random_name();
    write_atomically(staging_ / token_name, token);
    return fmt::format("{}\n{}\n{}", first_writer_, token, fs::absolute(staging_).string());
  }

  double checkpoint_seconds() const override { return sink_.checkpoint_seconds; }

  void checkpoint(const Tally& tally) override {
    folder_.confirm_lock();
    if (tally.members() > saved_) save_checkpoint(staging_, tally);
    saved_ = tally.members();
  }

  void suspend(const char* reason) override {
    warn(context_, fmt::format("{}; {} of {} are saved: continue with --resume", reason,
                               counted(saved_, "member"), experiment_.ensemble.size));
  }

  void conclude(Engine& engine, Tally tally, int ranks,
                const std::vector<Json>& verifications) override {
    files_.gather_events(tally);
    complete_groups(tally, experiment_, layout_, engine);
    if (!experiment_.ensemble.kept.empty()) write_kept(staging_ / "kept.csv", experiment_.ensemble);
    Json summary = run_summary(experiment_, facts_of(context_.device).concurrency, ranks);
    Json plots = plot_frame(experiment_, layout_, tally);
    for (std::size_t m = 0; m < experiment_.methods.size(); ++m) {
      const MethodOutcome outcome =
          outcome_of(experiment_, layout_, tally.methods[m],
                     [&](std::size_t q) { return files_.final_values(m, q); });
      write_statistics(staging_ / experiment_.methods[m].name / "statistics.csv", experiment_,
                       outcome.moments);
      if (layout_.group_cells > 0)
        write_atomically(staging_ / experiment_.methods[m].name / "groups.csv",
                         group_table(experiment_, tally.methods[m].groups));
      summary["methods"].push_back(method_summary(experiment_, m, tally, outcome));
      if (!verifications.empty()) summary["methods"].back()["verification"] = verifications[m];
      add_method_plots(plots, experiment_, layout_, tally, m, outcome, files_.picked(m), engine);
      sync_folder(staging_ / experiment_.methods[m].name);
    }
    summary["files"] = result_names();

    const std::vector<double>& times = experiment_.time.outputs;
    write_atomically(staging_ / "times.npy",
                     npy_header_for_doubles({static_cast<std::int64_t>(times.size())}) +
                         std::string(bytes_of(times)));
    write_atomically(staging_ / "plots.json", compact_json(plots));
    write_atomically(staging_ / "report.html", report_page(summary, plots));

    write_atomically(staging_ / "summary.json", summary_text(summary));
  }

  std::string publish() override {
    folder_.publish();
    if (const std::string advice = files_.advice_on_loading(); !advice.empty())
      note(context_, advice);
    const Json summary = read_stored_json(sink_.path / "summary.json");
    for (const std::string& warning : warnings_in(summary)) warn(context_, warning);
    return summary_text(summary);
  }

 private:
  Names result_names() const {
    Names names = files_.names();
    names.insert(names.end(), {"times.npy", "plots.json", "report.html"});
    if (!experiment_.ensemble.kept.empty()) names.emplace_back("kept.csv");
    for (const MethodSpec& method : experiment_.methods) {
      names.push_back(method.name + "/statistics.csv");
      if (layout_.group_cells > 0) names.push_back(method.name + "/groups.csv");
    }
    return names;
  }

  const FolderSink& sink_;
  const Experiment& experiment_;
  const Layout& layout_;
  const Context& context_;
  fs::path staging_;
  MemberFiles files_;
  ResultsFolder folder_;
  std::int64_t first_writer_ = 0;
  std::int64_t saved_ = 0;
};

}  // namespace
}  // namespace isoflow::host

std::unique_ptr<isoflow::host::Recorder> isoflow::FolderSink::open(
    const host::Experiment& experiment, const host::Layout& layout, const Context& context) {
  return std::make_unique<host::FolderRecorder>(*this, experiment, layout, context);
}

std::string isoflow::FolderSink::resumed_identity() const {
  return policy == OnExisting::resume ? host::earlier_identity(path) : "";
}

std::unique_ptr<isoflow::host::RowWriter> isoflow::FolderSink::join(
    const host::Experiment& experiment, const host::Layout& layout, const std::string& join_token,
    int rank) try {
  const std::size_t first_break = join_token.find('\n'),
                    second_break = join_token.find('\n', first_break + 1);
  const std::string token = join_token.substr(first_break + 1, second_break - first_break - 1);
  const host::fs::path staging = join_token.substr(second_break + 1);
  if (host::read_file(staging / host::token_name) != token ||
      !host::File(staging / host::token_name, O_WRONLY).write_locked(0, {}))
    return nullptr;
  auto files = std::make_unique<host::MemberFiles>(experiment, layout, staging);
  files->become(std::stoll(join_token) + rank, true);
  return files;
} catch (const std::system_error&) {
  return nullptr;
}
