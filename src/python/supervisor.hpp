// What the module's entries share: the devices, a thread to work on, and arrays for NumPy.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>
#include <unistd.h>

#include <atomic>
#include <future>
#include <isoflow/run.hpp>
#include <mutex>
#include <optional>
#include <utility>

#include "backend/device.hpp"
#include "solver/arrays.hpp"
#include "support/machine.hpp"

namespace isoflow::python {

namespace nb = nanobind;
using Arrays =
    std::map<std::string, nb::ndarray<const double, nb::ndim<1>, nb::c_contig, nb::device::cpu>>;

inline Columns columns_of(const Arrays& arrays) {
  Columns columns;
  for (const auto& [name, array] : arrays)
    columns[name].assign(array.data(), array.data() + array.size());
  return columns;
}

// Each Kokkos starts once in a process. It ends after Python's own handlers of the exit, which may
// still run something, and before the CUDA runtime is unloaded. A run that is under way keeps it
// going.
class SharedDevices {
 public:
  // Of the package, which tells it once.
  static std::string& installation() { return instance().installation_; }

  static host::DeviceChoice choose(DeviceKind kind) {
    return host::choose_device(kind, host::launcher_local_rank(), installation());
  }

  static Context context_for(bool on_gpu) {
    SharedDevices& self = instance();
    const std::lock_guard lock(self.mutex_);
    std::optional<Device>& device = on_gpu ? self.gpu_ : self.cpu_;
    if (!device) {
      device.emplace(0, host::launcher_local_rank(), kind_of(on_gpu), installation());
      if (self.starter_ == 0) self.starter_ = getpid();
    }
    return Context(*device, installation());
  }

  static DeviceKind kind_of(bool on_gpu) { return on_gpu ? DeviceKind::gpu : DeviceKind::cpu; }

  static void finalise() {
    SharedDevices& self = instance();
    if (self.starter_ != getpid()) return;  // a fork has none of their threads
    const std::lock_guard lock(self.mutex_);
    self.gpu_.reset();
    self.cpu_.reset();
  }

 private:
  static SharedDevices& instance() {
    static auto* const shared = new SharedDevices();
    return *shared;
  }

  std::string installation_;
  std::mutex mutex_;
  std::optional<Device> cpu_, gpu_;
  std::atomic<pid_t> starter_{0};
};

// Runs work on a thread of its own, so that this one can answer Ctrl-C and pass messages on.
class Supervisor {
 public:
  Supervisor(bool on_gpu, nb::callable log, nb::callable progress)
      : on_gpu_(on_gpu), log_(std::move(log)), progress_(std::move(progress)) {}

  void run(const std::function<void(Context&)>& work) {
    std::future<void> done = std::async(std::launch::async, [&] {
      Context context = SharedDevices::context_for(on_gpu_);
      context.cancellation = &cancellation_;
      context.log = [this](Severity severity, std::string_view text) {
        const std::lock_guard lock(mutex_);
        messages_.emplace_back(severity, text);
      };
      context.progress = [this](const Progress& now) {
        const std::lock_guard lock(mutex_);
        latest_ = now;
      };
      work(context);
    });
    try {
      for (bool finished = false; !finished; pass_on()) {
        const nb::gil_scoped_release released;
        finished = done.wait_for(std::chrono::milliseconds(50)) == std::future_status::ready;
      }
    } catch (...) {
      cancellation_.request();
      const nb::gil_scoped_release released;
      done.wait();
      throw;
    }
    done.get();
  }

 private:
  void pass_on() {
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    std::unique_lock lock(mutex_);
    const auto messages = std::exchange(messages_, {});
    const auto now = std::exchange(latest_, std::nullopt);
    lock.unlock();
    for (const auto& [severity, text] : messages)
      log_(severity == Severity::warning, nb::bytes(text.data(), text.size()));
    if (now) progress_(now->stage == Progress::Stage::compiling, now->done, now->total);
  }

  bool on_gpu_;
  nb::callable log_, progress_;
  Cancellation cancellation_;
  std::mutex mutex_;
  std::vector<std::pair<Severity, std::string>> messages_;
  std::optional<Progress> latest_;
};

// As bytes, which own the vector.
template <class Value>
nb::object given_away(std::vector<Value>& values) {
  auto* owned = new std::vector<Value>(std::move(values));
  const nb::capsule owner(
      owned, [](void* vector) noexcept { delete static_cast<std::vector<Value>*>(vector); });
  return nb::cast(
      nb::ndarray<nb::numpy, std::uint8_t>(owned->data(), {owned->size() * sizeof(Value)}, owner));
}

// Of a member's row in each of a method's arrays, in their order. It is empty if that is not saved.
inline nb::dict shapes_of(const host::Experiment& experiment) {
  nb::dict shapes;
  const auto all = host::array_shapes(experiment);
  for (int which = 0; which < host::saved::count; ++which)
    shapes[host::saved::names[which]] = all[which];
  return shapes;
}

void add_solver(nb::module_& module);
void add_gpu_memory(nb::module_& module);

}  // namespace isoflow::python
