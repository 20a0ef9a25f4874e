// Kokkos's OpenMP back end answers only to the thread that started it. So the library starts it on
// a thread of its own, and sends all work there.
#include <condition_variable>
#include <future>
#include <isoflow/detail/stack.hpp>
#include <mutex>
#include <optional>

#include "backend/device.hpp"

namespace isoflow::host {

class DeviceThread {
 public:
  DeviceThread(int threads, int gpu) {
    if (KokkosSession::is_running()) return;
    thread_ = std::thread(
        [this] { detail::call_with_stack(detail::ordinary_stack, [this] { serve(); }); });
    try {
      execute([&] { session_.emplace(threads, gpu); });
    } catch (...) {
      stop();
      throw;
    }
  }
  DeviceThread(const DeviceThread&) = delete;
  DeviceThread& operator=(const DeviceThread&) = delete;
  ~DeviceThread() {
    if (thread_.joinable()) stop();
  }

  bool owns_kokkos() const { return thread_.joinable(); }

  void execute(const std::function<void()>& work, const std::function<void()>& meanwhile = {}) {
    const std::lock_guard one_at_a_time(turn_);
    if (!owns_kokkos()) return work();
    std::packaged_task<void()> task(std::cref(work));
    std::future<void> done = task.get_future();
    post(std::move(task));
    while (meanwhile && done.wait_for(std::chrono::milliseconds(1)) != std::future_status::ready)
      meanwhile();
    done.get();
  }

 private:
  // An empty task ends the thread.
  void post(std::packaged_task<void()> task) {
    const std::lock_guard lock(mutex_);
    waiting_ = std::move(task);
    posted_.notify_one();
  }

  void stop() {
    post({});
    thread_.join();
  }

  void serve() {
    for (;;) {
      std::unique_lock lock(mutex_);
      posted_.wait(lock, [&] { return waiting_.has_value(); });
      std::packaged_task<void()> task = std::move(*waiting_);
      waiting_.reset();
      lock.unlock();
      if (!task.valid()) return session_.reset();
      task();
    }
  }

  std::mutex turn_;
  std::mutex mutex_;
  std::condition_variable posted_;
  std::optional<std::packaged_task<void()>> waiting_;
  std::optional<KokkosSession> session_;
  std::thread thread_;
};

}  // namespace isoflow::host

namespace isoflow {

// Kokkos is one to a process, so Devices share it.
Device::Device(int threads, int gpu) {
  static std::mutex mutex;
  static std::weak_ptr<host::DeviceThread> shared;
  static bool was_started = false;
  const std::lock_guard lock(mutex);
  thread_ = shared.lock();
  if (thread_) return;
  if (was_started)
    throw std::logic_error("Kokkos cannot start twice in a process; keep one Device for all runs");
  if (const std::string obstacle = host::build_facts().gpu ? host::gpu_obstacle(gpu) : "";
      !obstacle.empty())
    throw std::runtime_error(obstacle);
  shared = thread_ = std::make_shared<host::DeviceThread>(threads, gpu);
  was_started = thread_->owns_kokkos();
}

void Device::execute(const std::function<void()>& work) const { thread_->execute(work); }

void Device::execute(const std::function<void()>& work,
                     const std::function<void()>& meanwhile) const {
  thread_->execute(work, meanwhile);
}

}  // namespace isoflow
