#include "backend/cuda_library.hpp"

#include <link.h>

#include <sstream>

#include "support/files.hpp"

namespace isoflow::host {

std::optional<CudaLibrary> CudaLibrary::open(const std::string& name, const std::string& toolkit) {
  void* handle = dlopen(name.c_str(), RTLD_LAZY | RTLD_NOLOAD);
  const auto look_in = [&](const char* list) {
    std::istringstream folders(list == nullptr ? "" : list);
    for (std::string folder; handle == nullptr && std::getline(folders, folder, ':');) {
      if (!folder.empty()) handle = dlopen((fs::path(folder) / name).c_str(), RTLD_LAZY);
    }
  };
  look_in(std::getenv("ISOFLOW_CUDA_LIBRARIES"));
  if (handle == nullptr) handle = dlopen(name.c_str(), RTLD_LAZY);
  look_in(toolkit.c_str());
  return handle == nullptr ? std::nullopt : std::optional(CudaLibrary(handle));
}

std::string CudaLibrary::path() const {
  link_map* object = nullptr;
  return dlinfo(handle_, RTLD_DI_LINKMAP, &object) == 0 ? object->l_name : "";
}

}  // namespace isoflow::host
