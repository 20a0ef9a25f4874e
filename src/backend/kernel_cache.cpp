#include "backend/kernel_cache.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <thread>

#include "support/log.hpp"
#include "support/machine.hpp"

namespace isoflow::host {
namespace {

bool is_sound(const fs::path& library) {
  if (access(library.c_str(), R_OK) != 0) return false;
  const std::string bytes = read_file(library);
  const std::size_t size = bytes.size() - std::min(bytes.size(), fingerprint_length);
  return bytes.substr(size) == fingerprint(std::string_view(bytes).substr(0, size));
}

// The first by name, so that all ranks take the same.
fs::path stem_by_any_compiler(const fs::path& cache, const std::string& kernel,
                              const std::string& suffix) {
  fs::path first;
  std::error_code missing;
  for (const fs::directory_entry& entry : fs::directory_iterator(cache, missing)) {
    const fs::path& path = entry.path();
    if (path.extension() == suffix && path.filename().string().rfind(kernel, 0) == 0 &&
        (first.empty() || path < first) && is_sound(path))
      first = path;
  }
  return first.empty() ? cache / kernel : first.replace_extension();
}

}  // namespace

fs::path cache_folder(const Context& context) {
  return context.cache.empty() ? usual_cache_folder() : fs::absolute(context.cache);
}

fs::path usual_cache_folder() {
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

CachedKernel::CachedKernel(const Compiler& compiler, const Context& context, const std::string& key,
                           std::string description)
    : compiler_(compiler),
      cancellation_(context.cancellation),
      description_(std::move(description)) {
  const fs::path cache = cache_folder(context);
  const std::string kernel = fingerprint(compiler.identity + generator_identity() + key);
  stem_ = compiler.obstacle.empty()
              ? cache / (kernel + "-" + fingerprint(compiler.own_identity).substr(0, 16))
              : stem_by_any_compiler(cache, kernel, compiler.suffix);
}

bool CachedKernel::is_cached() const { return is_sound(file()); }

void CachedKernel::make(const std::string& source, std::atomic<Stage>& stage) const {
  if (!compiler_.obstacle.empty()) throw std::runtime_error(compiler_.obstacle);
  const fs::path cache = stem_.parent_path();
  try {
    fs::create_directories(cache);
    File lock(with(".lock"), O_RDWR | O_CREAT);
    File::Lock outcome{};
    while ((outcome = lock.try_lock()) == File::Lock::busy) {
      stage = Stage::waiting;
      throw_if_cancelled(cancellation_);
      std::this_thread::sleep_for(std::chrono::milliseconds(20));
    }
    if (is_cached()) return;
    stage = Stage::compiling;
    compile(source, outcome == File::Lock::held);
  } catch (const std::system_error& error) {
    throw std::runtime_error(fmt::format(
        "cannot write compiled kernels to {}: {}; set ISOFLOW_CACHE to a folder that can take them",
        cache.string(), error.code().message()));
  }
}

void CachedKernel::compile(const std::string& source, bool is_alone_on_machine) const {
  // The lock may not reach other machines, so only this one's leavings are known to be dead.
  const fs::path work = with(".work-" + machine_identity().substr(0, 16));
  std::error_code ignored;
  if (is_alone_on_machine) fs::remove_all(work, ignored);
  const fs::path folder = work / random_name();
  fs::create_directories(folder);
  File(folder / "kernel.cpp", O_WRONLY | O_CREAT).write_at(0, source);
  File(folder / "log", O_WRONLY | O_CREAT).close();

  try {
    compiler_.compile(folder, cancellation_);
  } catch (const CompilerFailure& failure) {
    throw std::runtime_error(
        fmt::format("compiling the {} failed: {}\nThe source and the compiler's log are in {}",
                    description_, failure.what(), folder.string()));
  }
  fs::rename(folder / "kernel.cpp", with(".cpp"));
  publish(folder / ("kernel" + compiler_.suffix));
  fs::remove_all(is_alone_on_machine ? work : folder, ignored);
}

void CachedKernel::publish(const fs::path& library) const {
  File made(library, O_WRONLY);
  made.write_at(made.size(), fingerprint(read_file(library)));
  made.close();
  // A sound one is never replaced, since on NFS that would end the runs that have it loaded.
  if (link(library.c_str(), file().c_str()) != 0 && !is_cached()) fs::rename(library, file());
}

std::unique_ptr<Kernels> CachedKernel::load() const try {
  return compiler_.load(file());
} catch (const CompilerFailure& failure) {
  throw std::runtime_error(fmt::format("cannot load the {}: {}", description_, failure.what()));
}

}  // namespace isoflow::host
