// One method of an experiment, with its program and buffers, to be called again and again.
// A call parses nothing, and writes its results where the caller wants them.
#pragma once

#include "solver/batch.hpp"
#include "solver/engine.hpp"

namespace isoflow::host {

// One call at a time, from any thread. It keeps a reference to the experiment.
class Solver {
 public:
  Solver(const Experiment& experiment, const Context& context, Programs programs);
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;
  ~Solver();

  // Of the last call: its time, counts and events.
  const MethodChunk& outcome() const;
  int threads() const;
  // They may be many, so the solver keeps no copy.
  EventStore take_events();

  // On the calling thread, and with no way to cancel. So it gives up, and returns false, unless the
  // calls before suggest that the batch is brief, and it proves so.
  bool solve_if_brief(const Batch& batch, const SolverRows& rows, int threads);

  // Takes the context's threads, cancellation and progress. With one thread of a CPU it leaves the
  // device alone, so it also works after a fork.
  void solve(const Batch& batch, const SolverRows& rows, const Context& context);

 private:
  class State;
  std::optional<Device> gpu_;  // whose thread makes and destroys the state
  std::unique_ptr<State> state_;
};

}  // namespace isoflow::host
