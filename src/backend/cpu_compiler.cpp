#include <dlfcn.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>

#include <algorithm>
#include <sstream>

#include "backend/compiler.hpp"
#include "backend/diagnosis.hpp"
#include "backend/kernel_command.hpp"

namespace isoflow::host {
namespace {

std::string processor_identity() {
  std::string identity;
  if (!fs::exists("/proc/cpuinfo")) return identity;
  std::istringstream lines(read_file("/proc/cpuinfo", 16384));
  for (std::string line; std::getline(lines, line) && !line.empty();) {
    for (const char* key : {"model", "flags", "Features", "CPU part"}) {
      if (line.rfind(key, 0) == 0) identity += line;
    }
  }
  return identity;
}

// g++ does not notice that a header has changed since it was precompiled.
bool is_current(const fs::path& precompiled, const std::set<fs::path>& headers) {
  std::error_code missing;
  const auto made = fs::last_write_time(precompiled, missing);
  return !missing && std::none_of(headers.begin(), headers.end(), [&](const fs::path& header) {
    return header.string().find("/isoflow/kernels/") != std::string::npos &&
           fs::last_write_time(header) > made;
  });
}

Names compiler_on_this_machine() {
  const char* chosen = std::getenv("CXX");
  const char* folders = std::getenv("PATH");
  for (const char* name : {chosen == nullptr ? "g++" : chosen, "g++", "c++", "clang++"}) {
    std::istringstream path(folders == nullptr ? "" : folders);
    for (std::string folder; std::getline(path, folder, ':');) {
      if (const fs::path program = fs::path(folder) / name;
          access(program.c_str(), X_OK) == 0 && !fs::is_directory(program))
        return {program};
    }
  }
  if (const char* zig = std::getenv("ISOFLOW_ZIG")) {
    // `zig c++` would first build a C++ library, and `zig cc` the stubs of a C one. The process
    // that loads the kernel has both.
    return {zig, "cc", "-nostdlib", "-fno-exceptions", "-fno-rtti"};
  }
  return {"g++"};
}

// A wheel's command names no compiler, and marks with ? the options that only g++ from 12 on knows.
Names adapted_to_this_machine(const Names& words) {
  Names command = compiler_on_this_machine(), trial = command;
  for (const std::string& word : words) {
    if (word[0] == '?') trial.push_back(word.substr(1));
  }
  trial.insert(trial.end(), {"-Werror", "-E", "-x", "c++", "/dev/null"});
  const bool knows_all = !output_of(trial).empty();
  for (auto word = words.begin() + 1; word != words.end(); ++word) {
    if ((*word)[0] != '?' || knows_all) command.push_back(word->substr((*word)[0] == '?' ? 1 : 0));
  }
  return command;
}

std::string lack_of_compiler(const std::string& compiler, bool takes_any) {
  return fmt::format(
      "equations are compiled when they are first run, and {}. A cache that another machine has "
      "filled will also do, if its processor is the same",
      takes_any
          ? "there is no C++ compiler here. Install g++ or clang++, or get one from Python's "
            "packages: pip install 'isoflow[compiler]'"
          : compiler + ", which built isoflow, does not run here. Install it or load its module");
}

class CpuKernels : public Kernels {
 public:
  explicit CpuKernels(const detail::KernelModule& module) : module_(module) {}
  void integrate(const detail::WorkerPool& pool, const void* system,
                 const detail::Job<double>& job) const override {
    module_.integrate(pool, system, job);
  }
  void measure(const detail::WorkerPool& pool, const void* system,
               const detail::MeasureJob& job) const override {
    module_.measure(pool, system, job);
  }

 private:
  detail::KernelModule module_;
};

class CpuCompiler : public Compiler {
 public:
  explicit CpuCompiler(const fs::path& installation) : command_(installation) {
    Names& words = command_.compile;
    suffix = ".so";
    identity =
        fmt::format("{}\n{}\n{}\n{}\n", fmt::join(words, "\n"), fmt::join(command_.link, "\n"),
                    command_.header_fingerprint, processor_identity());
    const bool takes_any_compiler = words[0] == "{compiler}";
    if (takes_any_compiler) words = adapted_to_this_machine(words);
    const bool is_zig = words.size() > 1 && words[1] == "cc";
    const std::string version =
        output_of(is_zig ? Names{words[0], words[1], "--version"} : Names{words[0], "--version"});
    std::error_code ignored;
    own_identity = fmt::format("{}\n{}{} {}", fmt::join(words, "\n"), version,
                               fs::file_size(words[0], ignored),
                               fs::last_write_time(words[0], ignored).time_since_epoch().count());
    name = fmt::format("{}: {}", words[0], version.substr(0, version.find('\n')));
    if (version.empty()) obstacle = lack_of_compiler(words[0], takes_any_compiler);
    const fs::path prelude = installation / "lib/isoflow/prelude.hpp";
    if (is_current(prelude.string() + ".gch", command_.headers))
      words.insert(words.end(), {"-include", prelude.string()});
  }

  void compile(const fs::path& folder, const Cancellation* cancellation) const override {
    Names command = command_.compile;
    command.insert(command.end(), {"kernel.cpp", "-o", "kernel.so"});
    command.insert(command.end(), command_.link.begin(), command_.link.end());
    require_executable(folder.parent_path().parent_path());
    ProcessOutcome outcome{};
    try {
      outcome = run_process(command, folder, folder / "log", cancellation);
    } catch (const std::system_error& error) {
      throw std::runtime_error(error.what());  // which is not the cache's fault
    }
    if (!outcome.succeeded)
      throw CompilerFailure(
          why_compiling_failed(outcome, read_file(folder / "log", 1U << 20U), folder));
  }

  // Never closed: OpenMP may keep pointers into it.
  std::unique_ptr<Kernels> load(const fs::path& file) const override {
    void* library = dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
    void* entry = library == nullptr ? nullptr : dlsym(library, "isoflow_module");
    if (entry != nullptr)
      return cpu_kernels(*reinterpret_cast<const detail::KernelModule* (*)()>(entry)());
    const std::string cause = dlerror();
    require_executable(file.parent_path());
    throw CompilerFailure(cause +
                          ". It may need the libraries of the machine that compiled it, or the "
                          "system may forbid code in that folder; set ISOFLOW_CACHE to another");
  }

 private:
  KernelCommand command_;
};

}  // namespace

std::unique_ptr<Compiler> cpu_compiler(const fs::path& installation) {
  return std::make_unique<CpuCompiler>(installation);
}

std::unique_ptr<Kernels> cpu_kernels(const detail::KernelModule& module) {
  return std::make_unique<CpuKernels>(module);
}

}  // namespace isoflow::host
