// An entry is <kernel>-<compiler>.so or .gpu, named by two fingerprints, and ends with its own
// checksum. It is built in a folder of its own and then given its name, so runs on many machines
// can share the cache, and a killed one leaves nothing wrong. The lock only saves them from
// compiling it twice.
#pragma once

#include <atomic>

#include "backend/compiler.hpp"

namespace isoflow::host {

// Where the environment says.
fs::path usual_cache_folder();
fs::path cache_folder(const Context& context);

class CachedKernel {
 public:
  enum class Stage { idle, waiting, compiling };

  // `key` is its KernelSpec's fingerprint. With no compiler, it stands for the kernel that any
  // compiler has left in the cache.
  CachedKernel(const Compiler& compiler, const Context& context, const std::string& key,
               std::string description);

  const std::string& description() const { return description_; }
  bool is_cached() const;

  // Unless another run has meanwhile. `stage` is for another thread to report.
  void make(const std::string& source, std::atomic<Stage>& stage) const;

  std::unique_ptr<Kernels> load() const;

 private:
  fs::path with(const std::string& suffix) const { return stem_.string() + suffix; }
  fs::path file() const { return with(compiler_.suffix); }
  void compile(const std::string& source, bool is_alone_on_machine) const;
  void publish(const fs::path& library) const;

  const Compiler& compiler_;
  const Cancellation* cancellation_;
  std::string description_;
  fs::path stem_;
};

}  // namespace isoflow::host
