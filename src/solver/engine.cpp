#include "solver/engine.hpp"

#include "solver/reduction.hpp"

namespace isoflow::host {

class Engine::OnDevice {
  using Exec = Kokkos::DefaultExecutionSpace;

 public:
  OnDevice(const Experiment& experiment, const Layout& layout, Programs programs,
           const Context& context)
      : pool_(pool_of(host_, context.threads)),
        experiment_(experiment),
        widths_(experiment),
        solver_(exec_, pool_, experiment, std::move(programs)),
        reduction_(exec_, experiment, layout, solver_) {
    solver_.heed(context.cancellation);
  }

  Chunk run(std::int64_t first, std::int64_t count, const std::int64_t* listed,
            const std::optional<fs::path>& spill_folder) {
    Chunk chunk{first, count, {}, {}, {}};
    solver_.draw({first, count, experiment_.ensemble.seed, listed, nullptr, first},
                 rows_for(chunk.initial, count * widths_.initial),
                 rows_for(chunk.parameters, count * widths_.parameters));
    const Table<double> reference =
        experiment_.has_reference() ? solver_.solve_reference() : Table<double>{};
    const bool logs = spill_folder && experiment_.problem.logs_events();
    for (EventStore& store : EventStore::for_chunk(experiment_, spill_folder.value_or(""))) {
      const std::size_t method = chunk.methods.size();
      MethodChunk& result = chunk.methods.emplace_back();
      result.events = std::move(store);
      solver_.solve(method, rows_in(result, count), logs, result);
      if (experiment_.wants_statistics) reduction_.summarise(method, reference, result);
    }
    return chunk;
  }

  Orbits orbits(int method, const std::vector<std::int64_t>& listed, const Time& time) {
    solver_.draw(
        {0, static_cast<std::int64_t>(listed.size()), experiment_.ensemble.seed, listed.data()});
    return solver_.orbits(method, time);
  }

 private:
  MemberRows rows_in(MethodChunk& result, std::int64_t count) const {
    return {rows_for(result.final, count * widths_.final),
            rows_for(result.records, count * widths_.records),
            rows_for(result.trajectories, count * widths_.trajectories),
            rows_for(result.quantities, count * widths_.quantities),
            rows_for(result.sensitivities, count * widths_.sensitivities),
            rows_for(result.observables, count * widths_.observables)};
  }

  Exec exec_;
  Kokkos::DefaultHostExecutionSpace host_;
  detail::WorkerPool pool_;
  const Experiment& experiment_;
  RowWidths widths_;
  DeviceSolver<Exec> solver_;
  Reduction reduction_;
};

Engine::Engine(const Experiment& experiment, const Layout& layout, Programs programs,
               const Context& context)
    : device_(context.device) {
  device_.execute([&] {
    state_ = std::make_unique<OnDevice>(experiment, layout, std::move(programs), context);
  });
}

Engine::~Engine() {
  device_.execute([&] { state_.reset(); });
}

Chunk Engine::run(std::int64_t first, std::int64_t count, const std::function<void()>& meanwhile) {
  Chunk chunk;
  device_.execute([&] { chunk = state_->run(first, count, nullptr, spill_folder_); }, meanwhile);
  return chunk;
}

Chunk Engine::run(const std::vector<std::int64_t>& members) {
  Chunk chunk;
  device_.execute([&] {
    chunk =
        state_->run(0, static_cast<std::int64_t>(members.size()), members.data(), spill_folder_);
  });
  return chunk;
}

Orbits Engine::orbits(int method, const std::vector<std::int64_t>& members, const Time& time) {
  Orbits orbits;
  device_.execute([&] { orbits = state_->orbits(method, members, time); });
  return orbits;
}

}  // namespace isoflow::host
