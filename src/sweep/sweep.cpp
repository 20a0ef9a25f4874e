#include "sweep/sweep.hpp"

#include <fmt/format.h>
#include <sched.h>

#include <nlohmann/json.hpp>

#include "compile/modules.hpp"
#include "results/summary.hpp"
#include "support/archive.hpp"
#include "support/log.hpp"
#include "sweep/chunk_size.hpp"
#include "sweep/interrupts.hpp"
#include "sweep/recorder.hpp"

namespace isoflow::host {
namespace {

// Ranks that the launcher has not bound to cores share the machine's.
int threads_for(const RunOptions& options, const Ranks& ranks) {
  cpu_set_t allowed;
  if (options.threads > 0 || ranks.local_count() == 1 ||
      std::getenv("OMP_NUM_THREADS") != nullptr ||
      sched_getaffinity(0, sizeof allowed, &allowed) != 0)
    return options.threads;
  return std::clamp(static_cast<int>(std::thread::hardware_concurrency()) / ranks.local_count(), 1,
                    CPU_COUNT(&allowed));
}

class Sweep {
 public:
  Sweep(const RunOptions& options, const Ranks& ranks) : options_(options), ranks_(ranks) {}

  int run() {
    ranks_.together([&] { plan(); });
    if (ranks_.broadcast(recorder_ && recorder_->is_complete() ? 1 : 0) == 0) {
      ranks_.together(
          [&] { engine_.emplace(*experiment_, *layout_, obtain_modules(*experiment_)); });
      ranks_.together([&] { done_ = recorder_ ? recorder_->begin() : 0; });
      done_ = ranks_.broadcast(done_);
      integrate_and_conclude();
    } else {
      note("these results are complete already");
    }
    int status = 0;
    ranks_.together([&] { status = recorder_ ? present(recorder_->publish()) : 0; });
    return static_cast<int>(ranks_.broadcast(status));
  }

 private:
  void plan() {
    experiment_.emplace(load_experiment(options_.file, options_.overrides));
    layout_.emplace(*experiment_);
    for (const std::string& warning : experiment_->warnings) warn(warning);
    session_.emplace(threads_for(options_, ranks_), ranks_.local_rank());
    if (ranks_.leads())
      recorder_.emplace(*experiment_, *layout_, options_.results_folder(), options_.policy,
                        options_.checkpoint_seconds);
    sizes_.emplace(*experiment_, *layout_, options_.chunk, ranks_.count());
  }

  void integrate_and_conclude() try {
    const InterruptWatch watch([&] {
      if (recorder_) return recorder_->suspend("interrupted");
      // A launcher kills all ranks once one ends.
      std::this_thread::sleep_for(std::chrono::seconds(2));
    });
    while (done_ < experiment_->ensemble.size) run_round();
    ranks_.together([&] {
      record_round();
      if (recorder_) recorder_->write_final_files(*engine_, ranks_.count());
    });
  } catch (const Exit&) {
    if (recorder_) recorder_->suspend("stopped by that error");
    throw;
  }

  void run_round() {
    const std::int64_t members = experiment_->ensemble.size;
    const std::int64_t size = ranks_.least(sizes_->next(done_));
    const std::int64_t first = done_ + ranks_.rank() * size;
    Chunk chunk;
    // Rank 0 records the previous round while the others are at work on this one.
    ranks_.together([&] {
      record_round();
      if (first >= members) return;
      const auto started = std::chrono::steady_clock::now();
      chunk = engine_->run(first, std::min(size, members - first));
      double event_bytes = 0;
      for (const MethodChunk& part : chunk.methods)
        event_bytes += static_cast<double>(bytes_of(part.events).size());
      sizes_->observe(
          size, std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count(),
          event_bytes);
    });
    if (ranks_.leads()) {
      round_.push_back(std::move(chunk));
      for (int rank = 1; rank < ranks_.count() && done_ + rank * size < members; ++rank)
        round_.push_back(deserialised<Chunk>(ranks_.receive_from(rank)));
    } else if (first < members) {
      ranks_.send_to_leader(serialised(chunk));
    }
    round_span_ = size;
    done_ += ranks_.count() * size;
  }

  void record_round() {
    if (!round_.empty()) recorder_->record(round_, round_span_);
    round_.clear();
  }

  int present(const Json& summary) const {
    const bool any_failed = warn_of_failures(summary);
    if (!options_.quiet) fmt::print("{}", summary_table(summary));
    std::fflush(stdout);
    note(fmt::format("{}; results are in {}", counted(experiment_->ensemble.size, "member"),
                     options_.results_folder().string()));
    return any_failed && options_.strict ? 3 : 0;
  }

  const RunOptions& options_;
  const Ranks& ranks_;
  std::optional<Experiment> experiment_;
  std::optional<Layout> layout_;
  std::optional<DeviceSession> session_;
  std::optional<Engine> engine_;
  std::optional<Recorder> recorder_;  // on rank 0
  std::optional<ChunkSize> sizes_;
  std::int64_t done_ = 0;
  std::vector<Chunk> round_;
  std::int64_t round_span_ = 0;
};

}  // namespace

int run_sweep(const RunOptions& options, const Ranks& ranks) { return Sweep(options, ranks).run(); }

}  // namespace isoflow::host
