// NVIDIA's libraries, opened at run time so that nothing needs them where they are missing.
#pragma once

#include <dlfcn.h>

#include <optional>
#include <string>

namespace isoflow::host {

class CudaLibrary {
 public:
  // Takes the one that the process has already, then one from the folders in
  // ISOFLOW_CUDA_LIBRARIES, and then the system's or the toolkit's that built an engine. It is
  // never closed.
  static std::optional<CudaLibrary> open(const std::string& name, const std::string& toolkit = "");

  // Of a C function that returns a status, which is 0 for success.
  template <class... Arguments>
  int call(const char* function, Arguments... arguments) const {
    constexpr int missing = -1;
    void* address = dlsym(handle_, function);
    return address == nullptr ? missing
                              : reinterpret_cast<int (*)(Arguments...)>(address)(arguments...);
  }

  std::string path() const;

 private:
  explicit CudaLibrary(void* handle) : handle_(handle) {}
  void* handle_;
};

}  // namespace isoflow::host
