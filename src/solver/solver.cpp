#include "solver/solver.hpp"

#include <algorithm>
#include <cmath>
#include <isoflow/detail/stack.hpp>
#include <utility>

#include "support/log.hpp"

namespace isoflow::host {
namespace {

constexpr std::int64_t members_in_a_pack = 8;  // about; so many cost little more than one

// The calling thread alone. It keeps its arena in `arena`.
detail::WorkerPool lone_pool(std::vector<char>& arena) {
  const auto run = [](const void* executor, std::int64_t workers, detail::WorkerMemory memory,
                      detail::WorkerPool::Work work, const void* task) {
    auto& storage = *static_cast<std::vector<char>*>(const_cast<void*>(executor));
    constexpr std::size_t line = 64;
    std::size_t room = memory.arena + line;
    if (storage.size() < room) storage.resize(room);
    void* start = storage.data();
    std::align(line, memory.arena, start, room);
    for (std::int64_t worker = 0; worker < workers; ++worker)
      detail::call_with_stack(memory.stack + detail::ordinary_stack,
                              [&] { work(task, static_cast<char*>(start), worker); });
  };
  return {1, run, &arena};
}

double packs_in(std::int64_t members) {
  return static_cast<double>(std::max(members, members_in_a_pack)) / members_in_a_pack;
}

}  // namespace

class Solver::State {
 public:
  State(const Experiment& experiment, const Backend& backend, Programs programs, double chunk_bytes)
      : experiment_(experiment),
        is_on_gpu_(backend.gpu() != nullptr),
        widths_(experiment),
        largest_chunk_(
            std::max<std::int64_t>(std::llround(chunk_bytes / Layout(experiment).bytes_per_member),
                                   4 * members_in_a_pack)),
        logs_(experiment.save.events && experiment.problem.logs_events()),
        no_events_(EventStore::for_chunk(experiment, {}).front()),
        pool_(lone_pool(arena_)),
        solver_(backend.solvers().for_calls(pool_, experiment, std::move(programs))) {}

  MethodChunk outcome;

  int threads() const { return static_cast<int>(pool_.size); }

  bool solve_if_brief(const Batch& batch, const SolverRows& rows, int threads) {
    // Waking other threads takes about 0.1 ms, and nobody minds waiting 20 ms for Ctrl-C.
    const double patience = threads == 1 || batch.count <= members_in_a_pack ? 20e-3 : 0.3e-3;
    const double packs = packs_in(batch.count);
    if (!(seconds_a_pack_ * packs < patience) || batch.count > largest_chunk_) return false;
    const double steps = std::clamp(20e-3 / (seconds_a_step_ * packs), 16.0, 1e6);
    const std::int64_t limit = std::min(std::llround(steps), static_cast<long long>(max_steps()));
    pool_ = lone_pool(arena_);
    solver_->limit(limit, nullptr);
    outcome.events = no_events_;
    solver_->solve(batch, rows, logs_, outcome);
    learn_pace(batch.count);
    // The limit changes nothing for a member that does not meet it.
    return limit == max_steps() || outcome.totals[static_cast<int>(Status::max_steps)] == 0;
  }

  void solve(const Batch& batch, const SolverRows& rows, const Context& context) {
    solver_->limit(batch.most_steps > 0 ? batch.most_steps : max_steps(), context.cancellation);
    outcome = {};
    outcome.totals.resize(total_count);
    outcome.event_counts.resize(2 * experiment_.problem.events.size());
    outcome.events = no_events_;
    const Stopwatch watch;
    // Chunks grow while they are quick, so that progress shows.
    for (std::int64_t done = 0, each = is_on_gpu_ ? 1 << 16 : 128; done < batch.count;) {
      const Stopwatch chunk_watch;
      on_pool(context, batch.count, [&] {
        Batch part = batch;
        part.first += done;
        part.place += done;
        if (part.listed != nullptr) part.listed += done;
        part.count = std::min(std::min(each, largest_chunk_) * pool_.size, batch.count - done);
        add_chunk(part, rows_from(rows, done));
        done += part.count;
      });
      if (chunk_watch.seconds() < 0.25) each = std::min(4 * each, largest_chunk_);
      if (context.progress)
        context.progress({Progress::Stage::integrating, done, batch.count, watch.seconds(),
                          static_cast<double>(done) / watch.seconds()});
    }
    outcome.events.finish();
    if (batch.count > 0) learn_pace(batch.count);
  }

 private:
  std::int64_t max_steps() const { return experiment_.methods[0].plan.settings.max_steps; }

  template <class Work>
  void on_pool(const Context& context, std::int64_t members, Work work) {
    pool_ = lone_pool(arena_);
    if (is_on_gpu_) return context.device.execute(work);
    if (context.threads == 1 || members == 1) return work();
    execute_with_pool(context.device, context.threads, pool_, work);
  }

  void add_chunk(const Batch& batch, const SolverRows& rows) {
    MethodChunk part;
    part.events = no_events_;
    solver_->solve(batch, rows, logs_, part);
    outcome.seconds += part.seconds;
    add_counts(outcome.totals, part.totals);
    add_counts(outcome.event_counts, part.event_counts);
    part.events.for_each_logged_block([&](const std::vector<double>& block) {
      outcome.events.add(block.data(), block.size() / part.events.width(), 0);
    });
  }

  SolverRows rows_from(const SolverRows& rows, std::int64_t member) const {
    const auto from = [&](auto* start, std::int64_t width) {
      return start == nullptr ? start : start + member * width;
    };
    MemberRows own{from(rows.of_method.records, 1)};
    for (int which = 0; which < saved::count; ++which)
      own.arrays[which] = from(rows.of_method.arrays[which], widths_.arrays[which]);
    return {from(rows.initial, widths_.initial), from(rows.parameters, widths_.parameters), own,
            rows.are_on_gpu};
  }

  // As it would be on one thread.
  void learn_pace(std::int64_t members) {
    const double attempts =
        static_cast<double>(outcome.totals[total_accepted] + outcome.totals[total_rejected]);
    const double threads = std::min(static_cast<double>(pool_.size), packs_in(members));
    seconds_a_pack_ = outcome.seconds * threads / packs_in(members);
    seconds_a_step_ = seconds_a_pack_ / std::max(attempts / static_cast<double>(members), 1.0);
  }

  const Experiment& experiment_;
  bool is_on_gpu_;
  RowWidths widths_;
  std::int64_t largest_chunk_;  // for each thread
  bool logs_;
  EventStore no_events_;
  std::vector<char> arena_;
  detail::WorkerPool pool_;
  std::unique_ptr<BatchSolver> solver_;
  double seconds_a_pack_ = detail::infinity;
  double seconds_a_step_ = detail::infinity;
};

Solver::Solver(const Experiment& experiment, const Context& context, Programs programs) {
  if (context.device.is_gpu()) gpu_ = context.device;
  const double chunk_bytes = gpu_ ? facts_of(context.device).chunk_bytes : 16e6;
  const auto make = [&] {
    state_ = std::make_unique<State>(experiment, backend_of(context.device), std::move(programs),
                                     chunk_bytes);
  };
  gpu_ ? gpu_->execute(make) : make();
}

Solver::~Solver() {
  if (gpu_) gpu_->execute([&] { state_.reset(); });
}

const MethodChunk& Solver::outcome() const { return state_->outcome; }

EventStore Solver::take_events() { return std::exchange(state_->outcome.events, {}); }

int Solver::threads() const { return state_->threads(); }

bool Solver::solve_if_brief(const Batch& batch, const SolverRows& rows, int threads) {
  return !gpu_ && batch.count > 0 && batch.most_steps == 0 &&
         state_->solve_if_brief(batch, rows, threads);
}

void Solver::solve(const Batch& batch, const SolverRows& rows, const Context& context) {
  state_->solve(batch, rows, context);
}

}  // namespace isoflow::host
