#include "backend/program.hpp"

#include <fmt/format.h>

#include <deque>
#include <future>
#include <isoflow/detail/stack.hpp>
#include <mutex>

#include "backend/kernel_cache.hpp"
#include "codegen/kernel_source.hpp"
#include "support/log.hpp"

namespace isoflow::host {
namespace {

// A CPU's kernel takes no header of Kokkos, and only its own stepper's.
std::string module_source(const Problem& system, const std::string& arguments,
                          const MethodSpec& method) {
  const bool gpu = build_facts().gpu;
  return fmt::format(
      "#define ISOFLOW_STANDALONE_KERNEL\n#include <isoflow/{}>\n#include "
      "<isoflow/kernels/steppers/{}>\n{}\n{}\n"
      "extern \"C\" const isoflow::detail::KernelModule* isoflow_module() {{\n"
      "  return &isoflow::detail::{}<{}>::module;\n}}\n",
      gpu ? "detail/launch.hpp" : "kernels/workers/module.hpp", method.stepper->info.header,
      system.is_built_in() ? "#include <isoflow/systems.hpp>\n" : "",
      generate_struct(system, method), gpu ? "GpuModule" : "CpuModule", arguments);
}

// One kernel that is being made, and what has been said of it.
struct Compilation {
  using Stage = CachedKernel::Stage;
  const CachedKernel* kernel = nullptr;
  std::atomic<Stage> stage{Stage::idle};
  bool is_announced = false;

  void announce(const Context& context) {
    if (stage == Stage::compiling && !std::exchange(is_announced, true))
      note(context,
           fmt::format("compiling the {} (once; it is then cached)", kernel->description()));
  }

  // A batch job's log has no line of progress.
  void remind(const Context& context, double seconds) const {
    if (stage == Stage::idle) return;
    note(context,
         fmt::format("after {}, still {} the {}; long formulas can take minutes",
                     duration_text(seconds),
                     stage == Stage::waiting ? "waiting for another run to compile" : "compiling",
                     kernel->description()));
  }
};

// What this process has loaded. Asking the compiler and the cache again would take longer than a
// small run.
const detail::KernelModule* remembered(const std::string& place,
                                       const detail::KernelModule* loaded = nullptr) {
  static std::mutex mutex;
  static std::map<std::string, const detail::KernelModule*> modules;
  const std::lock_guard lock(mutex);
  return loaded == nullptr ? modules[place] : modules[place] = loaded;
}

class KernelSet {
 public:
  KernelSet(const Experiment& experiment, const Context& context) : context_(context) {
    for (std::size_t i = 0; i < experiment.integrations(); ++i)
      add(experiment.problem, experiment.integration(i));
  }

  void compile() const {
    std::deque<Compilation> missing;
    for (const auto& [key, kernel] : cached_) {
      if (!kernel.is_cached()) missing.emplace_back().kernel = &kernel;
    }
    std::atomic<std::size_t> next{0};
    std::atomic<std::int64_t> done{0};
    const auto work = [&] {
      for (std::size_t i = next++; i < missing.size(); i = next++, ++done) {
        missing[i].kernel->make(missing[i].stage);
        missing[i].stage = Compilation::Stage::idle;
      }
    };
    std::vector<std::future<void>> helpers;
    const std::size_t at_once = std::clamp(std::thread::hardware_concurrency(), 1U, 8U);
    while (helpers.size() < std::min(missing.size(), at_once))
      helpers.push_back(std::async(std::launch::async, work));
    const Stopwatch watch;
    double next_reminder = 10;
    for (auto& helper : helpers) {
      while (helper.wait_for(std::chrono::milliseconds(100)) != std::future_status::ready) {
        // The context is called on this thread alone.
        for (Compilation& one : missing) one.announce(context_);
        if (watch.seconds() >= next_reminder) {
          for (const Compilation& one : missing) one.remind(context_, next_reminder);
          next_reminder += std::min(next_reminder, 120.0);
        }
        if (context_.progress)
          context_.progress({Progress::Stage::compiling, done,
                             static_cast<std::int64_t>(missing.size()), watch.seconds(), 0});
      }
      helper.get();
    }
  }

  Modules load() const {
    Modules modules = linked_;
    for (std::size_t i = 0; i < modules.size(); ++i) {
      if (modules[i] == nullptr)
        modules[i] = remembered(places_.at(keys_[i]), cached_.at(keys_[i]).load());
    }
    return modules;
  }

 private:
  void add(const Problem& system, const MethodSpec& method) {
    const bool expands = method.series_order > 0;
    const std::string types =
        fmt::format("{}, {}{}, {}", needs_own_struct(system, method) ? "OwnSystem" : system.type,
                    method.stepper->type, expands ? fmt::format("<{}>", method.series_order) : "",
                    method.single_precision ? "float" : "double");
    // The report's sample orbits have outputs, whatever the run has.
    const detail::Needs needs = method.plan.needs | detail::need::outputs;
    const std::string& key = keys_.emplace_back(fmt::format("{}, {}", types, needs));
    if (linked_.emplace_back(precompiled_module(types, needs)) != nullptr || cached_.count(key) > 0)
      return;
    std::string source = module_source(system, key, method);
    places_[key] = fmt::format("{}\n{}\n{}", context_.installation.string(),
                               cache_folder(context_).string(), fingerprint(source));
    if ((linked_.back() = remembered(places_[key])) != nullptr) return;
    if (!toolchain_) toolchain_ = load_toolchain(context_.installation);
    cached_.try_emplace(
        key, *toolchain_, context_, std::move(source),
        fmt::format("{}{} kernel for {}", method.single_precision ? "single-precision " : "",
                    method.stepper->info.name, system.name));
  }

  const Context& context_;
  std::optional<Toolchain> toolchain_;
  Names keys_;
  Modules linked_;  // null where it must come from the cache
  std::map<std::string, CachedKernel> cached_;
  std::map<std::string, std::string> places_;  // among those remembered
};

}  // namespace

Modules obtain_modules(const Experiment& experiment, const Context& context) {
  Modules modules;
  detail::call_with_stack(detail::ordinary_stack, [&] {
    const KernelSet kernels(experiment, context);
    kernels.compile();
    modules = kernels.load();
  });
  return modules;
}

}  // namespace isoflow::host
