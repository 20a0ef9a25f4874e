// A run from its sink's opening to its results.
#include <fmt/format.h>

#include <isoflow/run.hpp>
#include <nlohmann/json.hpp>

#include "frontend/experiment/experiment_reader.hpp"
#include "solver/engine.hpp"
#include "solver/stepper_choice.hpp"
#include "support/archive.hpp"
#include "support/log.hpp"
#include "sweep/chunk_size.hpp"
#include "sweep/ranks.hpp"
#include "sweep/recorder.hpp"
#include "sweep/relay.hpp"
#include "sweep/resumed_run.hpp"
#include "sweep/verification.hpp"

namespace isoflow::host {
namespace {

class Sweep {
 public:
  Sweep(const Experiment& experiment, const Context& context, const Ranks& ranks)
      : experiment_(experiment), context_(context), layout_(experiment), ranks_(ranks) {}

  void run(Sink& sink) {
    ranks_.together([&] {
      if (ranks_.leads()) {
        for (const std::string& warning : experiment_.warnings) warn(context_, warning);
        recorder_ = sink.open(experiment_, layout_, context_);
      }
      sizes_.emplace(experiment_, layout_, facts_of(context_.device), context_.chunk);
    });
    if (ranks_.broadcast(recorder_ && recorder_->is_complete() ? 1 : 0) == 0) {
      ranks_.together([&] {
        engine_.emplace(experiment_, layout_, programs_for(experiment_, context_), context_);
      });
      integrate_and_conclude(sink);
    } else {
      note(context_, context_.verify
                         ? "these results are complete already, and are not verified anew"
                         : "these results are complete already");
    }
    ranks_.together([&] { sink.summary = recorder_ ? recorder_->publish() : ""; });
  }

 private:
  void integrate_and_conclude(Sink& sink) {
    Tally tally;
    std::string join_token, period;
    ranks_.together([&] {
      if (!recorder_) return;
      tally = recorder_->begin();
      join_token = ranks_.count() > 1 ? recorder_->join_token() : "";
      period = serialised(recorder_->checkpoint_seconds());
    });
    ranks_.broadcast_text(join_token, 0);
    ranks_.broadcast_text(period, 0);
    std::unique_ptr<RowWriter> joined;
    ranks_.together([&] {
      if (!recorder_ && !join_token.empty())
        joined = sink.join(experiment_, layout_, join_token, ranks_.rank());
    });
    carry_out({experiment_, layout_, context_, ranks_, *engine_, *sizes_, recorder_.get(),
               recorder_ ? &recorder_->rows() : joined.get(), deserialised<double>(period)},
              std::move(tally));
  }

  void carry_out(const Relay::Parts& parts, Tally tally) try {
    ranks_.together([&] { tally = Relay(parts, std::move(tally)).run(); });
    ranks_.together([&] {
      if (!recorder_) return;
      recorder_->checkpoint(tally);
      recorder_->conclude(*engine_, std::move(tally), ranks_.count(),
                          context_.verify
                              ? verify(experiment_, context_, parts.rows->spill_folder())
                              : std::vector<Json>{});
    });
  } catch (const Cancelled&) {
    if (recorder_) recorder_->suspend("interrupted");
    throw;
  } catch (...) {
    if (recorder_) recorder_->suspend("stopped by an error");
    throw;
  }

  const Experiment& experiment_;
  const Context& context_;
  Layout layout_;
  const Ranks& ranks_;
  std::optional<Engine> engine_;
  std::unique_ptr<Recorder> recorder_;  // on rank 0
  std::optional<ChunkSize> sizes_;
};

}  // namespace
}  // namespace isoflow::host

namespace isoflow {

Experiment::Experiment(host::Experiment plan)
    : plan_(std::make_shared<host::Experiment>(std::move(plan))) {}

Experiment Experiment::from_file(const std::filesystem::path& path,
                                 const std::vector<std::string>& overrides) {
  return Experiment(host::load_experiment(path, overrides));
}

Experiment Experiment::from_json(std::string_view text, Columns members,
                                 const std::filesystem::path& folder) {
  return Experiment(host::read_experiment(host::parse_json(text), folder, {std::move(members)}));
}

std::int64_t Experiment::size() const { return plan_->ensemble.size; }

const std::vector<std::string>& Experiment::variables() const {
  return plan_->problem.description().variables;
}

std::unique_ptr<host::RowWriter> Sink::join(const host::Experiment& /*experiment*/,
                                            const host::Layout& /*layout*/,
                                            const std::string& /*join_token*/, int /*rank*/) {
  return nullptr;
}

void run(const Experiment& experiment, Sink& sink, const Context& context) {
  const host::Ranks ranks(context.use_mpi);
  std::string resumed_identity;
  ranks.together([&] { resumed_identity = ranks.leads() ? sink.resumed_identity() : ""; });
  ranks.broadcast_text(resumed_identity, 0);
  host::Experiment plan = experiment.plan();
  host::suit_backend(host::backend_of(context.device), plan);
  if (!resumed_identity.empty()) host::keep_choices_of(host::Json::parse(resumed_identity), plan);
  host::Sweep(plan, context, ranks).run(sink);
}

}  // namespace isoflow
