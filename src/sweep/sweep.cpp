// Streams the members through the device, a round of one chunk per rank at a time.
#include <fmt/format.h>

#include <isoflow/run.hpp>
#include <nlohmann/json.hpp>

#include "compile/modules.hpp"
#include "support/archive.hpp"
#include "support/log.hpp"
#include "sweep/chunk_size.hpp"
#include "sweep/precedent.hpp"
#include "sweep/ranks.hpp"
#include "sweep/recorder.hpp"
#include "sweep/verification.hpp"

namespace isoflow::host {
namespace {

class Sweep {
 public:
  Sweep(const Experiment& experiment, const Context& context)
      : experiment_(experiment), context_(context), layout_(experiment), ranks_(context.use_mpi) {}

  void run(Sink& sink) {
    ranks_.together([&] {
      if (ranks_.leads()) {
        for (const std::string& warning : experiment_.warnings) warn(context_, warning);
        recorder_ = sink.open(experiment_, layout_, context_);
      }
      sizes_.emplace(experiment_, layout_, facts_of(context_.device), context_.chunk,
                     ranks_.count());
    });
    if (ranks_.broadcast(recorder_ && recorder_->is_complete() ? 1 : 0) == 0) {
      ranks_.together([&] {
        engine_.emplace(experiment_, layout_, obtain_modules(experiment_, context_), context_);
      });
      ranks_.together([&] { done_ = recorder_ ? recorder_->begin() : 0; });
      resumed_at_ = done_ = ranks_.broadcast(done_);
      integrate_and_conclude();
    } else {
      note(context_, context_.verify
                         ? "these results are complete already, and are not verified anew"
                         : "these results are complete already");
    }
    ranks_.together([&] { sink.summary = recorder_ ? recorder_->publish() : ""; });
  }

 private:
  void integrate_and_conclude() try {
    watch_ = {};
    while (done_ < experiment_.ensemble.size) run_round();
    ranks_.together([&] {
      record_round();
      if (recorder_)
        recorder_->conclude(*engine_, ranks_.count(),
                            context_.verify ? verify(experiment_, context_) : std::vector<Json>{});
    });
  } catch (const Cancelled&) {
    if (recorder_) recorder_->suspend("interrupted");
    throw;
  } catch (...) {
    if (recorder_) recorder_->suspend("stopped by an error");
    throw;
  }

  void run_round() {
    const std::int64_t members = experiment_.ensemble.size;
    const std::int64_t size = ranks_.least(sizes_->next(done_));
    const std::int64_t first = done_ + ranks_.rank() * size;
    Chunk chunk;
    // Rank 0 records the previous round while the others are at work on this one.
    ranks_.together([&] {
      record_round();
      throw_if_cancelled(context_.cancellation);
      if (first < members) chunk = run_chunk(first, size);
    });
    if (ranks_.leads()) {
      round_.push_back(std::move(chunk));
      for (int rank = 1; rank < ranks_.count() && done_ + rank * size < members; ++rank)
        round_.push_back(deserialised<Chunk>(ranks_.receive_from(rank)));
    } else if (first < members) {
      ranks_.send_to_leader(serialised(chunk));
    }
    round_span_ = size;
    done_ = std::min(done_ + ranks_.count() * size, members);
  }

  Chunk run_chunk(std::int64_t first, std::int64_t size) try {
    const Stopwatch watch;
    Chunk chunk = engine_->run(first, std::min(size, experiment_.ensemble.size - first));
    double event_bytes = 0;
    for (const MethodChunk& part : chunk.methods)
      event_bytes += static_cast<double>(bytes_of(part.events).size());
    sizes_->observe(size, watch.seconds(), event_bytes);
    return chunk;
  } catch (const std::bad_alloc& error) {
    throw std::runtime_error(fmt::format(
        "a chunk of {} does not fit ({}); pass a smaller --chunk, or ask for fewer outputs",
        counted(size, "member"), error.what()));
  }

  void record_round() {
    if (round_.empty()) return;
    recorder_->record(round_, round_span_);
    round_.clear();
    mention_auto();
    if (!context_.progress) return;
    const double seconds = watch_.seconds();
    context_.progress({Progress::Stage::integrating, done_, experiment_.ensemble.size, seconds,
                       static_cast<double>(done_ - resumed_at_) / seconds});
  }

  void mention_auto() {
    constexpr double long_run = 10;
    const auto& methods = experiment_.methods;
    const auto by_default = [](const MethodSpec& spec) { return spec.has_default_stepper; };
    if (mentioned_auto_ || watch_.seconds() < long_run ||
        experiment_.system.description().field_spacing > 0 ||
        !std::all_of(methods.begin(), methods.end(), by_default))
      return;
    mentioned_auto_ = true;
    note(context_, R"(the default stepper is dop853; "stepper": "auto" is often two or three times as fast)");
  }

  const Experiment& experiment_;
  const Context& context_;
  Layout layout_;
  Ranks ranks_;
  std::optional<Engine> engine_;
  std::unique_ptr<Recorder> recorder_;  // on rank 0
  std::optional<ChunkSize> sizes_;
  std::int64_t done_ = 0;
  std::int64_t resumed_at_ = 0;
  Stopwatch watch_;
  std::vector<Chunk> round_;
  std::int64_t round_span_ = 0;
  bool mentioned_auto_ = false;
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
  return Experiment(host::read_experiment(host::parse_json(text), folder, std::move(members)));
}

std::int64_t Experiment::size() const { return plan_->ensemble.size; }

const std::vector<std::string>& Experiment::variables() const {
  return plan_->system.description().variables;
}

void run(const Experiment& experiment, Sink& sink, const Context& context) {
  const host::Ranks ranks(context.use_mpi);
  std::string precedent;
  ranks.together([&] { precedent = ranks.leads() ? sink.precedent() : ""; });
  ranks.broadcast_text(precedent, 0);
  if (precedent.empty()) return host::Sweep(experiment.plan(), context).run(sink);
  host::Experiment continued = experiment.plan();
  host::follow_precedent(host::Json::parse(precedent), continued);
  host::Sweep(continued, context).run(sink);
}

}  // namespace isoflow
