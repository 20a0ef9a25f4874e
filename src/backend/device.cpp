// Kokkos's OpenMP back end answers only to the thread that started it. So the library starts it on
// a thread of its own, and sends all work there.
#include "backend/device.hpp"

#include <condition_variable>
#include <future>
#include <isoflow/detail/stack.hpp>
#include <isoflow/method.hpp>
#include <map>
#include <mutex>
#include <optional>

#include "support/text.hpp"

namespace isoflow::host {

class DeviceThread {
 public:
  DeviceThread(DeviceChoice chosen, int threads) : choice(std::move(chosen)) {
    if (choice.backend->is_running()) return;
    thread_ = std::thread(
        [this] { detail::call_with_stack(detail::ordinary_stack, [this] { serve(); }); });
    try {
      execute([&] { choice.backend->start(threads, choice.card.ordinal); });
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

  const DeviceChoice choice;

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
      if (!task.valid()) break;
      task();
    }
    if (choice.backend->is_running()) choice.backend->stop();
  }

  std::mutex turn_;
  std::mutex mutex_;
  std::condition_variable posted_;
  std::optional<std::packaged_task<void()>> waiting_;
  std::thread thread_;
};

namespace {

DeviceKind kind_in_environment() {
  const char* name = std::getenv("ISOFLOW_DEVICE");
  if (name == nullptr || *name == 0) return DeviceKind::automatic;
  const auto kind = device_kind_named(name);
  if (!kind)
    throw InputError("ISOFLOW_DEVICE is " + in_quotes(name) + "; it must be auto, cpu or gpu");
  return *kind;
}

}  // namespace

std::optional<DeviceKind> device_kind_named(std::string_view name) {
  if (name == "auto") return DeviceKind::automatic;
  if (name == "cpu") return DeviceKind::cpu;
  return name == "gpu" ? std::optional(DeviceKind::gpu) : std::nullopt;
}

DeviceChoice choose_device(DeviceKind kind, int gpu, const fs::path& installation) {
  if (kind == DeviceKind::automatic) kind = kind_in_environment();
  const bool has_cpu = !linked_backend().facts().is_for_gpu();
  if (kind == DeviceKind::cpu && !has_cpu)
    throw InputError("this build is for a GPU alone, since its Kokkos is; see docs/gpu.md");
  DeviceChoice choice;
  if (kind != DeviceKind::cpu)
    choice =
        find_gpu(gpu, installation, /*needs_compiler=*/kind == DeviceKind::automatic && has_cpu);
  if (choice.backend != nullptr) return choice;
  if (kind == DeviceKind::gpu || !has_cpu) throw InputError(choice.obstacle);
  choice.backend = &linked_backend();
  return choice;
}

const DeviceChoice& choice_of(const Device& device) { return device.thread().choice; }

DeviceFacts facts_of(const Device& device) {
  DeviceFacts facts{};
  device.execute([&] { facts = backend_of(device).device_facts(); });
  return facts;
}

void execute_with_pool(const Device& device, int threads, detail::WorkerPool& pool,
                       const std::function<void()>& work, const std::function<void()>& meanwhile) {
  const auto lend = [&](const detail::WorkerPool& lent) {
    pool = lent;
    work();
  };
  device.execute([&] { backend_of(device).with_pool(threads, lend); }, meanwhile);
}

}  // namespace isoflow::host

namespace isoflow {

// Each Kokkos is one to a process, so the Devices of a kind share it.
Device::Device(int threads, int gpu, DeviceKind kind, const std::filesystem::path& installation) {
  struct Shared {
    std::weak_ptr<host::DeviceThread> thread;
    bool was_started = false;
  };
  static std::mutex mutex;
  static std::map<const host::Backend*, Shared> all;
  const std::lock_guard lock(mutex);
  host::DeviceChoice choice = host::choose_device(kind, gpu, installation);
  unused_gpu_ = choice.unused_gpu();
  Shared& shared = all[choice.backend];
  thread_ = shared.thread.lock();
  if (thread_) return;
  if (shared.was_started)
    throw std::logic_error("Kokkos cannot start twice in a process; keep one Device for all runs");
  shared.thread = thread_ = std::make_shared<host::DeviceThread>(std::move(choice), threads);
  shared.was_started = thread_->owns_kokkos();
}

bool Device::is_gpu() const { return thread_->choice.backend->gpu() != nullptr; }

void Device::execute(const std::function<void()>& work) const { thread_->execute(work); }

void Device::execute(const std::function<void()>& work,
                     const std::function<void()>& meanwhile) const {
  thread_->execute(work, meanwhile);
}

}  // namespace isoflow
