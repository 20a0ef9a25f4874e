#include "backend/program.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <deque>
#include <future>
#include <isoflow/detail/stack.hpp>
#include <mutex>
#include <utility>

#include "backend/kernel_cache.hpp"
#include "codegen/kernel_source.hpp"
#include "support/log.hpp"

namespace isoflow::host {
namespace {

// One kernel that is being made, and what has been said of it.
struct Compilation {
  using Stage = CachedKernel::Stage;
  const CachedKernel* kernel = nullptr;
  std::string source;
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
const Kernels* remembered(const std::string& place, std::unique_ptr<Kernels> loaded = nullptr) {
  static std::mutex mutex;
  static auto& programs =
      *new std::map<std::string, std::unique_ptr<Kernels>>();  // runs may outlast main
  const std::lock_guard lock(mutex);
  std::unique_ptr<Kernels>& known = programs[place];
  if (!known) known = std::move(loaded);
  return known.get();
}

class KernelSet {
 public:
  explicit KernelSet(const Context& context) : context_(context) {}

  void add(KernelSpec spec, const std::string& system_name) {
    const KernelMethod method = spec.method;
    const std::string& key = keys_.emplace_back(fingerprint_of(spec));
    const auto* linked = spec.for_gpu ? nullptr : precompiled_module(spec.types(), method.needs);
    loaded_.push_back(linked != nullptr ? remembered(key, cpu_kernels(*linked))
                                        : remembered(place_of(key)));
    if (loaded_.back() != nullptr || wanted_.count(key) > 0) return;
    if (!compiler_)
      compiler_ = spec.for_gpu ? gpu_compiler(choice_of(context_.device), context_.installation)
                               : cpu_compiler(context_.installation);
    const std::string description =
        fmt::format("{}{} kernel for {}", method.single_precision ? "single-precision " : "",
                    method.stepper->info.name, system_name);
    wanted_.emplace(key, Wanted{std::move(spec), {*compiler_, context_, key, description}});
  }

  void compile() const {
    std::deque<Compilation> missing;
    for (const auto& [key, wanted] : wanted_) {
      if (wanted.kernel.is_cached()) continue;
      missing.emplace_back().kernel = &wanted.kernel;
      missing.back().source = kernel_source(wanted.spec);
    }
    std::atomic<std::size_t> next{0};
    std::atomic<std::int64_t> done{0};
    const auto work = [&] {
      for (std::size_t i = next++; i < missing.size(); i = next++, ++done) {
        missing[i].kernel->make(missing[i].source, missing[i].stage);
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

  const Kernels& load(std::size_t i) const {
    return loaded_[i] != nullptr
               ? *loaded_[i]
               : *remembered(place_of(keys_[i]), wanted_.at(keys_[i]).kernel.load());
  }

 private:
  struct Wanted {
    KernelSpec spec;
    CachedKernel kernel;
  };

  std::string place_of(const std::string& key) const {
    return fmt::format("{}\n{}\n{}", context_.installation.string(),
                       cache_folder(context_).string(), key);
  }

  const Context& context_;
  std::unique_ptr<Compiler> compiler_;
  Names keys_;
  std::vector<const Kernels*> loaded_;  // null where it must come from the cache
  std::map<std::string, Wanted> wanted_;
};

}  // namespace

Programs compile_programs(const Problem& problem, const std::vector<KernelMethod>& methods,
                          const Context& context) {
  Programs programs;
  detail::call_with_stack(detail::ordinary_stack, [&] {
    KernelSet kernels(context);
    for (const KernelMethod& method : methods)
      kernels.add({problem, method, context.device.is_gpu()}, problem.name);
    kernels.compile();
    for (std::size_t i = 0; i < methods.size(); ++i)
      programs.emplace_back(kernels.load(i), problem);
  });
  return programs;
}

}  // namespace isoflow::host
