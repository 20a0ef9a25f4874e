// What a backend makes for sweeps and for calls. They are made, used and destroyed where their
// Kokkos may be called.
#pragma once

#include "backend/program.hpp"
#include "solver/batch.hpp"
#include "solver/layout.hpp"

namespace isoflow::host {

struct Orbits {
  std::vector<double> states;      // members × outputs × variables
  std::vector<double> step_sizes;  // members × outputs; NaN at the ends
};

// As Engine, which calls it.
class ChunkSolver {
 public:
  virtual ~ChunkSolver() = default;
  virtual Chunk run(std::int64_t first, std::int64_t count, const std::int64_t* listed,
                    const std::optional<fs::path>& spill_folder) = 0;
  virtual Orbits orbits(int method, const std::vector<std::int64_t>& listed, const Time& time) = 0;
};

// Solves the first method. A CPU's needs no Kokkos, and writes straight into the caller's rows.
class BatchSolver {
 public:
  virtual ~BatchSolver() = default;
  virtual void limit(std::int64_t steps, const Cancellation* cancellation) = 0;
  virtual void solve(const Batch& batch, const SolverRows& rows, bool logs,
                     MethodChunk& result) = 0;
};

// Both keep references to their arguments. The pool may change between calls.
struct Solvers {
  std::unique_ptr<ChunkSolver> (*for_sweep)(const detail::WorkerPool& pool,
                                            const Experiment& experiment, const Layout& layout,
                                            Programs programs, const Cancellation* cancellation);
  std::unique_ptr<BatchSolver> (*for_calls)(const detail::WorkerPool& pool,
                                            const Experiment& experiment, Programs programs);
};

}  // namespace isoflow::host
