#include "backend/toolchain.hpp"

#include <dlfcn.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <link.h>
#include <unistd.h>

#include <set>
#include <sstream>

#include "backend/device.hpp"
#include "backend/process.hpp"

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

// isoflow's own headers in full, and Kokkos's configuration.
std::set<fs::path> headers_of(const Names& command) {
  std::set<fs::path> headers;
  for (const std::string& word : command) {
    const fs::path folder = word.rfind("-I", 0) == 0 ? word.substr(2) : "";
    if (folder.empty()) continue;
    if (fs::exists(folder / "KokkosCore_config.h")) headers.insert(folder / "KokkosCore_config.h");
    if (!fs::is_directory(folder / "isoflow")) continue;
    for (const auto& entry : fs::recursive_directory_iterator(
             folder / "isoflow", fs::directory_options::follow_directory_symlink)) {
      if (entry.path().extension() == ".hpp") headers.insert(entry.path());
    }
  }
  return headers;
}

std::string header_identity(const std::set<fs::path>& headers) {
  std::string content;
  for (const fs::path& header : headers) content += read_file(header);
  return fingerprint(content);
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

// Empty if it does not run. Kokkos's wrapper stays the same while `module load` changes the nvcc
// and the g++ behind it, so it is asked.
std::string version_of(const fs::path& compiler) {
  std::string identity = output_of({compiler, "--version"});
  if (identity.empty()) return identity;
  std::error_code ignored;
  identity += fmt::format("{} {}", fs::file_size(compiler, ignored),
                          fs::last_write_time(compiler, ignored).time_since_epoch().count());
  if (compiler.filename() != "nvcc_wrapper") return identity;
  identity += output_of({compiler, "--host-version"});
  for (const char* name : {"NVCC_PREPEND_FLAGS", "NVCC_APPEND_FLAGS", "NVCC_CCBIN"}) {
    if (const char* value = std::getenv(name)) identity += fmt::format("{}={}\n", name, value);
  }
  return identity;
}

// A GPU's kernels call Kokkos, and must call the copy that is running. That may be in a library
// that was opened privately, so they name it. Only a static Kokkos inside an executable has no
// name, and then the executable must export its symbols.
Names running_kokkos() {
  Dl_info place{};
  link_map* object = nullptr;
  if (dladdr1(kokkos_address(), &place, reinterpret_cast<void**>(&object), RTLD_DL_LINKMAP) == 0 ||
      object->l_name[0] == 0)
    return {};
  const fs::path library = fs::absolute(object->l_name);
  return {"-L" + library.parent_path().string(), "-l:" + library.filename().string()};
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
  if (const char* zig = std::getenv("ISOFLOW_ZIG")) return {zig, "c++"};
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

}  // namespace

Toolchain load_toolchain(const fs::path& prefix) {
  if (prefix.empty())
    throw std::runtime_error(
        "compiling a kernel needs Context::installation, the folder that isoflow is installed in");
  // One argument to a line; "--" stands for the source.
  std::istringstream lines(read_file(prefix / "lib/isoflow/kernel-command.txt"));
  Toolchain toolchain;
  Names* part = &toolchain.compile;
  for (std::string word; std::getline(lines, word);) {
    constexpr std::string_view placeholder = "{prefix}";
    if (const std::size_t at = word.find(placeholder); at != std::string::npos)
      word.replace(at, placeholder.size(), prefix.string());
    if (word == "--") {
      part = &toolchain.link;
    } else if (!word.empty()) {
      part->push_back(word);
    }
  }
  if (toolchain.compile.empty())
    throw std::runtime_error(
        "the installation is damaged: lib/isoflow/kernel-command.txt names no compiler");
  if (build_facts().gpu) {
    for (const std::string& word : running_kokkos()) toolchain.link.push_back(word);
  }
  const std::set<fs::path> headers = headers_of(toolchain.compile);
  toolchain.identity = fmt::format("{}\n{}\n{}\n{}\n{}\n", fmt::join(toolchain.compile, "\n"),
                                   fmt::join(toolchain.link, "\n"), header_identity(headers),
                                   build_facts().kokkos_version, processor_identity());
  const bool takes_any_compiler = toolchain.compile[0] == "{compiler}";
  if (takes_any_compiler) toolchain.compile = adapted_to_this_machine(toolchain.compile);
  const std::string version = version_of(toolchain.compile[0]);
  toolchain.compiler_identity = fmt::format("{}\n{}", fmt::join(toolchain.compile, "\n"), version);
  if (version.empty())
    toolchain.obstacle = lack_of_compiler(toolchain.compile[0], takes_any_compiler);
  const fs::path prelude = prefix / "lib/isoflow/prelude.hpp";
  if (is_current(prelude.string() + ".gch", headers))
    toolchain.compile.insert(toolchain.compile.end(), {"-include", prelude.string()});
  return toolchain;
}

}  // namespace isoflow::host
