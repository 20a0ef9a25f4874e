// Runs an experiment's methods on a stretch of its members: draw, integrate, measure, reduce.
#pragma once

#include "backend/device.hpp"
#include "solver/solvers.hpp"

namespace isoflow::host {

// One for each method, and then the reference's if that is a method.
inline Programs programs_for(const Experiment& experiment, const Context& context) {
  return compile_programs(experiment.problem, experiment.kernel_methods(), context);
}

// Keeps references to its arguments.
class Engine {
 public:
  Engine(const Experiment& experiment, const Layout& layout, Programs programs,
         const Context& context);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  ~Engine();

  // Until this is called, events are only counted. `spill_folder` is as for EventStore.
  void keep_events(fs::path spill_folder) { spill_folder_ = std::move(spill_folder); }

  // `meanwhile` is called now and then, on this thread.
  Chunk run(std::int64_t first, std::int64_t count, const std::function<void()>& meanwhile = {});
  // These members as one chunk, all of them picked.
  Chunk run(const std::vector<std::int64_t>& members);

  // Some members again, at other times; with spans of their own, at fractions of those.
  Orbits orbits(int method, const std::vector<std::int64_t>& members, const Time& time);

 private:
  void on_device(const std::function<void()>& work, const std::function<void()>& meanwhile = {});

  const Device& device_;
  int threads_;
  detail::WorkerPool pool_{};
  std::optional<fs::path> spill_folder_;
  std::unique_ptr<ChunkSolver> solver_;
};

}  // namespace isoflow::host
