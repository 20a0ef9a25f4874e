#include "backend/kokkos_parts.hpp"
#include "solver/reduction.hpp"
#include "solver/solvers.hpp"

namespace isoflow::host {
namespace {

class KokkosChunkSolver : public ChunkSolver {
  using Exec = Kokkos::DefaultExecutionSpace;

 public:
  KokkosChunkSolver(const detail::WorkerPool& pool, const Experiment& experiment,
                    const Layout& layout, Programs programs, const Cancellation* cancellation)
      : experiment_(experiment),
        widths_(experiment),
        solver_(exec_, pool, experiment, std::move(programs)),
        reduction_(exec_, experiment, layout, solver_) {
    solver_.heed(cancellation);
  }

  Chunk run(std::int64_t first, std::int64_t count, const std::int64_t* listed,
            const std::optional<fs::path>& spill_folder) override {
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

  Orbits orbits(int method, const std::vector<std::int64_t>& listed, const Time& time) override {
    solver_.draw(
        {0, static_cast<std::int64_t>(listed.size()), experiment_.ensemble.seed, listed.data()});
    return solver_.orbits(method, time);
  }

 private:
  MemberRows rows_in(MethodChunk& result, std::int64_t count) const {
    MemberRows rows{rows_for(result.records, count * widths_.records)};
    for (int which = 0; which < saved::count; ++which)
      rows.arrays[which] = rows_for(result.arrays[which], count * widths_.arrays[which]);
    return rows;
  }

  Exec exec_;
  const Experiment& experiment_;
  RowWidths widths_;
  DeviceSolver<Exec> solver_;
  Reduction reduction_;
};

template <class Exec>
class BatchSolverOn : public BatchSolver {
 public:
  BatchSolverOn(const detail::WorkerPool& pool, const Experiment& experiment, Programs programs)
      : solver_(space_on(pool), pool, experiment, std::move(programs)) {}

  void limit(std::int64_t steps, const Cancellation* cancellation) override {
    solver_.limit_steps(0, steps);
    solver_.heed(cancellation);
  }

  void solve(const Batch& batch, const SolverRows& rows, bool logs, MethodChunk& result) override {
    solver_.transfer().rows_are_on_device = rows.are_on_gpu;
    solver_.draw(batch, rows.initial, rows.parameters);
    solver_.solve(0, rows.of_method, logs, result);
  }

 private:
  static Exec space_on([[maybe_unused]] const detail::WorkerPool& pool) {
    if constexpr (std::is_same_v<Exec, detail::PoolSpace>) {
      return Exec(pool);
    } else {
      return Exec();
    }
  }

  DeviceSolver<Exec> solver_;
};

template <class Base, class Derived, class... Arguments>
std::unique_ptr<Base> make_solver(Arguments... arguments) {
  return std::make_unique<Derived>(std::forward<Arguments>(arguments)...);
}

}  // namespace

const Solvers& kokkos_solvers() {
  using Exec = Kokkos::DefaultExecutionSpace;
  using ForCalls =
      BatchSolverOn<std::conditional_t<detail::runs_on_host<Exec>, detail::PoolSpace, Exec>>;
  static const Solvers solvers{&make_solver<ChunkSolver, KokkosChunkSolver>,
                               &make_solver<BatchSolver, ForCalls>};
  return solvers;
}

}  // namespace isoflow::host
