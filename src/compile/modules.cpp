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

#include "compile/process.hpp"
#include "compile/toolchain.hpp"
#include "support/log.hpp"

namespace isoflow::host {
namespace {

fs::path cache_folder() {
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

class CachedKernel {
 public:
  CachedKernel(const Toolchain& toolchain, const std::string& system_source,
               const std::string& types, std::string description)
      : toolchain_(toolchain),
        source_(fmt::format("{}#include <isoflow/kernels/module.hpp>\n\nextern \"C\" const "
                            "isoflow::detail::KernelModule* isoflow_module() {{\n"
                            "  return isoflow::detail::ModuleFor<{}>::get();\n}}\n",
                            system_source, types)),
        description_(std::move(description)),
        stem_(cache_folder() / fingerprint(toolchain.identity + source_)) {}

  void ensure() const {
    if (is_sound()) return;
    std::error_code problem;
    fs::create_directories(stem_.parent_path(), problem);
    if (problem || access(stem_.parent_path().c_str(), W_OK) != 0) {
      throw std::runtime_error(fmt::format(
          "cannot write compiled kernels to {}; set ISOFLOW_CACHE to a folder that can take them",
          stem_.parent_path().string()));
    }
    const File lock(with(".lock"), O_RDWR | O_CREAT);
    lock.lock(true);
    if (!is_sound()) compile();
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

  bool is_sound() const {
    std::error_code ignored;
    return fs::exists(with(".so"), ignored) && fs::exists(with(".sum"), ignored) &&
           read_file(with(".sum")) == fingerprint(read_file(with(".so")));
  }

  void compile() const {
    note(fmt::format("compiling the {} (once; it is then cached)", description_));
    // A killed run's compiler may still be writing in its folder, so that is never reused.
    std::error_code ignored;
    fs::remove_all(with(".work"), ignored);
    fs::create_directories(with(".work"));
    std::string pattern = with(".work") / "XXXXXX";
    if (mkdtemp(pattern.data()) == nullptr) throw_system_error("create", pattern);
    const fs::path folder = pattern;
    File(folder / "kernel.cpp", O_WRONLY | O_CREAT).write_at(0, source_);

    Names command = toolchain_.compile;
    command.insert(command.end(), {"kernel.cpp", "-o", "kernel.so"});
    command.insert(command.end(), toolchain_.link.begin(), toolchain_.link.end());
    if (!run_process(command, folder, folder / "log").succeeded) {
      throw std::runtime_error(
          fmt::format("compiling the {} failed; the source and the log are in {}\n{}", description_,
                      folder.string(), read_file(folder / "log", 2000)));
    }
    const std::string checksum = fingerprint(read_file(folder / "kernel.so"));
    fs::rename(folder / "kernel.cpp", with(".cpp"));
    fs::rename(folder / "kernel.so", with(".so"));
    write_atomically(with(".sum"), checksum);
    fs::remove_all(with(".work"), ignored);
  }

  const Toolchain& toolchain_;
  std::string source_;
  std::string description_;
  fs::path stem_;
};

class KernelSet {
 public:
  explicit KernelSet(const Experiment& experiment) {
    for (const MethodSpec& method : experiment.methods) add(experiment.system, method);
    if (experiment.reference) add(experiment.system, *experiment.reference);
  }

  void compile() const {
    std::vector<const CachedKernel*> kernels;
    for (const auto& entry : cached_) kernels.push_back(&entry.second);
    std::atomic<std::size_t> next{0};
    const auto work = [&] {
      for (std::size_t i = next++; i < kernels.size(); i = next++) kernels[i]->ensure();
    };
    std::vector<std::future<void>> helpers;
    const std::size_t at_once = std::min(
        {kernels.size(), std::size_t{std::thread::hardware_concurrency()}, std::size_t{8}});
    for (std::size_t i = 1; i < at_once; ++i)
      helpers.push_back(std::async(std::launch::async, work));
    work();
    for (auto& helper : helpers) helper.get();
  }

  Modules load() const {
    Modules modules;
    for (const std::string& types : types_)
      modules.push_back(cached_.count(types) > 0 ? cached_.at(types).load()
                                                 : precompiled_module(types));
    return modules;
  }

 private:
  void add(const SystemModel& system, const MethodSpec& method) {
    const std::string& types =
        types_.emplace_back(fmt::format("{}, {}, {}", system.type, method.stepper->type,
                                        method.single_precision ? "float" : "double"));
    if (precompiled_module(types) != nullptr) return;
    if (!toolchain_) toolchain_ = load_toolchain();
    cached_.try_emplace(
        types, *toolchain_, system.source, types,
        fmt::format("{}{} kernel for {}", method.single_precision ? "single-precision " : "",
                    method.stepper->info.name, system.name));
  }

  std::optional<Toolchain> toolchain_;
  Names types_;
  std::map<std::string, CachedKernel> cached_;
};

}  // namespace

Modules obtain_modules(const Experiment& experiment) {
  const KernelSet kernels(experiment);
  kernels.compile();
  return kernels.load();
}

}  // namespace isoflow::host
