// isoflow._core: runs one experiment, and hands its arrays to Python without a copy.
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
#include <nlohmann/json.hpp>

#include "engine/device.hpp"
#include "experiment/experiment.hpp"
#include "support/machine.hpp"

namespace isoflow::python {
namespace {

namespace nb = nanobind;
using Column = nb::ndarray<const double, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

// Kokkos starts once in a process. It ends after Python's own handlers of the exit, which may still
// run something, and before the CUDA runtime is unloaded. A run that is under way keeps it going.
class SharedDevice {
 public:
  static Device get() {
    SharedDevice& self = instance();
    const std::lock_guard guard(self.mutex_);
    if (!self.device_) {
      self.device_.emplace(0, host::launcher_local_rank());
      self.starter_ = getpid();
    }
    return *self.device_;
  }

  static void finalise() {
    SharedDevice& self = instance();
    if (self.starter_ != getpid()) return;  // a fork has none of its threads
    const std::lock_guard guard(self.mutex_);
    self.device_.reset();
  }

 private:
  static SharedDevice& instance() {
    static auto* const shared = new SharedDevice();
    return *shared;
  }

  std::mutex mutex_;
  std::optional<Device> device_;
  std::atomic<pid_t> starter_{0};
};

// Runs work on a thread of its own, so that this one can answer Ctrl-C and pass messages on.
class Supervisor {
 public:
  Supervisor(std::string installation, nb::callable log, nb::callable progress)
      : installation_(std::move(installation)),
        log_(std::move(log)),
        progress_(std::move(progress)) {}

  void run(const std::function<void(Context&)>& work) {
    std::future<void> done = std::async(std::launch::async, [&] {
      Context context(SharedDevice::get(), installation_);
      context.cancellation = &cancellation_;
      context.log = [this](Severity severity, std::string_view text) {
        const std::lock_guard guard(mutex_);
        messages_.emplace_back(severity, text);
      };
      context.progress = [this](const Progress& now) {
        const std::lock_guard guard(mutex_);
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

  std::string installation_;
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

nb::dict arrays_of(MemorySink::MethodResults& results) {
  std::vector<double> events;
  for (const Event& event : results.events) {
    events.insert(events.end(),
                  {static_cast<double>(event.member), static_cast<double>(event.which), event.t});
    events.insert(events.end(), event.state.begin(), event.state.end());
  }
  nb::dict arrays;
  arrays["final"] = given_away(results.final);
  arrays["trajectories"] = given_away(results.trajectories);
  arrays["members"] = given_away(results.members);
  arrays["quantities"] = given_away(results.quantities);
  arrays["sensitivities"] = given_away(results.sensitivities);
  arrays["events"] = given_away(events);
  return arrays;
}

nb::dict contents_of(MemorySink& sink, const std::string& installation) {
  nb::dict contents;
  contents["summary"] = sink.summary;
  contents["quantity_names"] = sink.member_quantities;
  contents["initial"] = given_away(sink.initial);
  contents["parameters"] = given_away(sink.parameters);
  contents["times"] = given_away(sink.times);
  nb::list methods;
  for (MemorySink::MethodResults& results : sink.methods) methods.append(arrays_of(results));
  contents["methods"] = methods;
  if (!sink.report) return contents;
  contents["report"] = nb::cpp_function([draw = std::move(sink.report), installation] {
    const nb::gil_scoped_release released;
    return draw(Context(SharedDevice::get(), installation));
  });
  return contents;
}

struct Request {
  std::string text;  // the experiment, or else its file
  std::string file;
  std::string out;
  int policy;
  int threads;
  bool statistics;
  std::string installation;
};

nb::dict run_request(const Request& request, const std::map<std::string, Column>& arrays,
                     const nb::callable& log, const nb::callable& progress) {
  MemorySink memory;
  FolderSink folder(request.out, static_cast<OnExisting>(request.policy));
  Supervisor(request.installation, log, progress).run([&](Context& context) {
    Columns members;
    for (const auto& [name, column] : arrays)
      members[name].assign(column.data(), column.data() + column.size());
    host::Experiment plan =
        request.file.empty()
            ? host::read_experiment(host::parse_json(request.text), ".", std::move(members))
            : host::load_experiment(request.file, {});
    plan.wants_statistics = request.statistics;
    context.threads = request.threads;
    run(Experiment(std::move(plan)), request.out.empty() ? static_cast<Sink&>(memory) : folder,
        context);
  });
  return request.out.empty() ? contents_of(memory, request.installation) : nb::dict();
}

}  // namespace
}  // namespace isoflow::python

// NOLINTNEXTLINE(performance-unnecessary-value-param): the macro's
NB_MODULE(_core, module) {
  namespace nb = nanobind;
  using isoflow::python::Request;
  const nb::exception<isoflow::InputError> input_error(module, "InputError", PyExc_ValueError);
  input_error.attr("__module__") = "isoflow";
  input_error.attr("__doc__") =
      "An experiment, a function or an argument that cannot be run. The message says why.";
  module.attr("version") = isoflow::host::program_version();
  module.attr("is_for_gpu") = isoflow::host::build_facts().gpu;
  module.def("gpu_obstacle",
             [] { return isoflow::host::gpu_obstacle(isoflow::host::launcher_local_rank()); });
  Py_AtExit(&isoflow::python::SharedDevice::finalise);
  module.def("run", [](std::string text, std::string file, std::string out, int policy, int threads,
                       bool statistics, std::string installation,
                       const std::map<std::string, isoflow::python::Column>& arrays,
                       const nb::callable& log, const nb::callable& progress) {
    return isoflow::python::run_request(
        Request{std::move(text), std::move(file), std::move(out), policy, threads, statistics,
                std::move(installation)},
        arrays, log, progress);
  });
}
