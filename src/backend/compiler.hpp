// What turns a kernel's source into a file for the cache, and that file into Kernels.
#pragma once

#include "backend/device.hpp"

namespace isoflow::host {

// The compiler ran, and failed. It says why.
struct CompilerFailure : std::runtime_error {
  using std::runtime_error::runtime_error;
};

class Compiler {
 public:
  virtual ~Compiler() = default;

  // `folder` holds kernel.cpp and an empty log. This adds "kernel" with the suffix.
  virtual void compile(const fs::path& folder, const Cancellation* cancellation) const = 0;
  // The file ends with a checksum.
  virtual std::unique_ptr<Kernels> load(const fs::path& file) const = 0;

  std::string suffix;
  std::string identity;  // all that a kernel must be made for: the flags, headers and processor
  std::string own_identity;
  std::string name;      // with its version, for people
  std::string obstacle;  // why it is not here, and what to do; empty if it is
};

// The C++ compiler and flags that CMake recorded in the installation.
std::unique_ptr<Compiler> cpu_compiler(const fs::path& installation);
// NVRTC, for the card that was chosen.
std::unique_ptr<Compiler> gpu_compiler(const DeviceChoice& choice, const fs::path& installation);

// The kernels of a CPU's module.
std::unique_ptr<Kernels> cpu_kernels(const detail::KernelModule& module);

}  // namespace isoflow::host
