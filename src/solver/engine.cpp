#include "solver/engine.hpp"

namespace isoflow::host {

Engine::Engine(const Experiment& experiment, const Layout& layout, Programs programs,
               const Context& context)
    : device_(context.device), threads_(context.threads) {
  on_device([&] {
    solver_ = backend_of(device_).solvers().for_sweep(pool_, experiment, layout,
                                                      std::move(programs), context.cancellation);
  });
}

Engine::~Engine() {
  device_.execute([&] { solver_.reset(); });
}

Chunk Engine::run(std::int64_t first, std::int64_t count, const std::function<void()>& meanwhile) {
  Chunk chunk;
  on_device([&] { chunk = solver_->run(first, count, nullptr, spill_folder_); }, meanwhile);
  return chunk;
}

Chunk Engine::run(const std::vector<std::int64_t>& members) {
  Chunk chunk;
  on_device([&] {
    chunk =
        solver_->run(0, static_cast<std::int64_t>(members.size()), members.data(), spill_folder_);
  });
  return chunk;
}

Orbits Engine::orbits(int method, const std::vector<std::int64_t>& members, const Time& time) {
  Orbits orbits;
  on_device([&] { orbits = solver_->orbits(method, members, time); });
  return orbits;
}

void Engine::on_device(const std::function<void()>& work, const std::function<void()>& meanwhile) {
  execute_with_pool(device_, threads_, pool_, work, meanwhile);
}

}  // namespace isoflow::host
