// A cache entry is <key>.so with its checksum in <key>.sum. It is built in a folder of its own
// under a lock, and renamed into place, so concurrent runs share it and a killed one leaves nothing
// wrong.
#include "compile/modules.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <atomic>
#include <future>
#include <mutex>

#include "compile/generate.hpp"
#include "compile/process.hpp"
#include "compile/toolchain.hpp"
#include "support/log.hpp"

namespace isoflow::host {
namespace {

fs::path cache_folder(const Context& context) {
  if (!context.cache.empty()) return fs::absolute(context.cache);
  const auto variable = [](const char* name) {
    const char* value = std::getenv(name);
    return fs::path(value == nullptr ? "" : value);
  };
  fs::path folder = variable("ISOFLOW_CACHE");
  if (folder.empty() && !variable("XDG_CACHE_HOME").empty())
    folder = variable("XDG_CACHE_HOME") / "isoflow";
  if (folder.empty() && !variable("HOME").empty()) folder = variable("HOME") / ".cache/isoflow";
  if (folder.empty())
    throw std::runtime_error(
        "compiled kernels need a cache folder, and HOME is not set; set ISOFLOW_CACHE");
  return fs::absolute(folder);
}

// A CPU's kernel takes no header of Kokkos, and only its own stepper's.
std::string module_source(const SystemModel& system, const std::string& arguments,
                          const MethodSpec& method) {
  const bool gpu = build_facts().gpu;
  return fmt::format(
      "#define ISOFLOW_STANDALONE_KERNEL\n#include <isoflow/{}>\n#include "
      "<isoflow/kernels/steppers/{}>\n{}\n{}\n"
      "extern \"C\" const isoflow::detail::KernelModule* isoflow_module() {{\n"
      "  return &isoflow::detail::{}<{}>::module;\n}}\n",
      gpu ? "detail/launch.hpp" : "kernels/module.hpp", method.stepper->info.header,
      system.is_built_in() ? "#include <isoflow/systems.hpp>\n" : "",
      generate_struct(system, method), gpu ? "GpuModule" : "CpuModule", arguments);
}

class CachedKernel {
 public:
  CachedKernel(const Toolchain& toolchain, const Context& context, std::string source,
               std::string description)
      : toolchain_(toolchain),
        cancellation_(context.cancellation),
        source_(std::move(source)),
        description_(std::move(description)),
        stem_(cache_folder(context) / fingerprint(toolchain.identity + source_)) {}

  const std::string& description() const { return description_; }

  bool is_sound() const {
    std::error_code ignored;
    return fs::exists(with(".so"), ignored) && fs::exists(with(".sum"), ignored) &&
           read_file(with(".sum")) == fingerprint(read_file(with(".so")));
  }

  // Unless another run has meanwhile.
  void make(std::atomic<bool>& is_compiling) const {
    std::error_code problem;
    fs::create_directories(stem_.parent_path(), problem);
    if (problem || access(stem_.parent_path().c_str(), W_OK) != 0) {
      throw std::runtime_error(fmt::format(
          "cannot write compiled kernels to {}; set ISOFLOW_CACHE to a folder that can take them",
          stem_.parent_path().string()));
    }
    const File lock(with(".lock"), O_RDWR | O_CREAT);
    const bool alone = lock.lock(true) == File::Lock::held;
    if (is_sound()) return;
    is_compiling = true;
    compile(alone);
  }

  // Never unloaded: Kokkos and OpenMP may keep pointers into it.
  const detail::KernelModule* load() const {
    void* library = dlopen(with(".so").c_str(), RTLD_NOW | RTLD_LOCAL);
    void* entry = library == nullptr ? nullptr : dlsym(library, "isoflow_module");
    if (entry == nullptr)
      throw std::runtime_error(fmt::format("cannot load a compiled kernel: {}", dlerror()));
    return reinterpret_cast<const detail::KernelModule* (*)()>(entry)();
  }

 private:
  fs::path with(const char* suffix) const { return stem_.string() + suffix; }

  // Where the file system has no locks, others may be compiling the same beside this.
  void compile(bool alone) const {
    // A killed run's compiler may still be writing in its folder, so that is never reused.
    std::error_code ignored;
    if (alone) fs::remove_all(with(".work"), ignored);
    fs::create_directories(with(".work"));
    std::string pattern = with(".work") / "XXXXXX";
    if (mkdtemp(pattern.data()) == nullptr) throw_system_error("create", pattern);
    const fs::path folder = pattern;
    File(folder / "kernel.cpp", O_WRONLY | O_CREAT).write_at(0, source_);

    Names command = toolchain_.compile;
    command.insert(command.end(), {"kernel.cpp", "-o", "kernel.so"});
    command.insert(command.end(), toolchain_.link.begin(), toolchain_.link.end());
    if (!run_process(command, folder, folder / "log", cancellation_).succeeded) {
      throw std::runtime_error(
          fmt::format("compiling the {} failed; the source and the log are in {}\n{}", description_,
                      folder.string(), read_file(folder / "log", 2000)));
    }
    const std::string checksum = fingerprint(read_file(folder / "kernel.so"));
    fs::rename(folder / "kernel.cpp", with(".cpp"));
    fs::rename(folder / "kernel.so", with(".so"));
    write_atomically(with(".sum"), checksum);
    fs::remove_all(alone ? with(".work") : folder, ignored);
  }

  const Toolchain& toolchain_;
  const Cancellation* cancellation_;
  std::string source_;
  std::string description_;
  fs::path stem_;
};

// What this process has loaded. Asking the compiler and the cache again would take longer than a
// small run.
const detail::KernelModule* remembered(const std::string& place,
                                       const detail::KernelModule* loaded = nullptr) {
  static std::mutex mutex;
  static std::map<std::string, const detail::KernelModule*> modules;
  const std::lock_guard guard(mutex);
  return loaded == nullptr ? modules[place] : modules[place] = loaded;
}

class KernelSet {
 public:
  KernelSet(const Experiment& experiment, const Context& context) : context_(context) {
    for (std::size_t i = 0; i < experiment.integrations(); ++i)
      add(experiment.system, experiment.integration(i));
  }

  void compile() const {
    std::vector<const CachedKernel*> missing;
    for (const auto& [key, kernel] : cached_) {
      if (!kernel.is_sound()) missing.push_back(&kernel);
    }
    std::atomic<std::size_t> next{0};
    std::atomic<std::int64_t> done{0};
    std::vector<std::atomic<bool>> unannounced(missing.size());
    const auto work = [&] {
      for (std::size_t i = next++; i < missing.size(); i = next++, ++done)
        missing[i]->make(unannounced[i]);
    };
    std::vector<std::future<void>> helpers;
    const std::size_t at_once = std::clamp(std::thread::hardware_concurrency(), 1U, 8U);
    while (helpers.size() < std::min(missing.size(), at_once))
      helpers.push_back(std::async(std::launch::async, work));
    const Stopwatch watch;
    for (auto& helper : helpers) {
      while (helper.wait_for(std::chrono::milliseconds(100)) != std::future_status::ready) {
        // The context is called on this thread alone.
        for (std::size_t i = 0; i < missing.size(); ++i) {
          if (unannounced[i].exchange(false))
            note(context_, fmt::format("compiling the {} (once; it is then cached)",
                                       missing[i]->description()));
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
  void add(const SystemModel& system, const MethodSpec& method) {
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
  const KernelSet kernels(experiment, context);
  kernels.compile();
  return kernels.load();
}

}  // namespace isoflow::host
