#include "backend/gpu_search.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "support/text.hpp"

namespace isoflow::host {
namespace {

struct Toolkit {
  int major;
  int oldest_card;  // that it compiles for, and that isoflow supports
  int first_driver;
};
constexpr Toolkit toolkits[] = {{13, 75, 580}, {12, 70, 525}};

const Toolkit& toolkit_of(int cuda) {
  return cuda >= toolkits[0].major ? toolkits[0] : toolkits[1];
}

fs::path engine_file(int cuda, const fs::path& installation) {
  return installation / fmt::format("lib/isoflow/libisoflow-cuda{}.so", cuda);
}

// The folder of libraries that an engine was built with. A wheel names none.
std::string toolkit_folder(int cuda, const fs::path& installation) {
  const fs::path note = engine_file(cuda, installation).replace_extension(".txt");
  std::error_code ignored;
  return fs::exists(note, ignored) ? std::string(trimmed(read_file(note))) : "";
}

std::string release_of(const CudaLibrary& nvrtc) {
  int major = 0, minor = 0;
  nvrtc.call("nvrtcVersion", &major, &minor);
  return fmt::format("{}.{}", major, minor);
}

std::string how_to_get(int cuda) {
  return fmt::format(
      "install it with `pip install 'isoflow[cuda{0}]'`, or load the CUDA {0} toolkit", cuda);
}

std::string old_driver(int driver, int cuda) {
  return fmt::format(
      "NVIDIA's driver is too old: it serves CUDA {}, and {}CUDA {} needs driver {} or later; "
      "update the driver{}",
      cuda_version_text(driver), cuda > toolkits[1].major ? "this build's " : "", cuda,
      toolkit_of(cuda).first_driver,
      driver / 1000 < toolkits[1].major ? "" : ", or build isoflow with CUDA 12");
}

std::string unknown_card(const Card& card) {
  const Toolkit& older = toolkits[1];
  return fmt::format(
      "the GPU, {}, is too old: {}", card.text(),
      card.capability < older.oldest_card
          ? fmt::format("isoflow needs sm_{} or later", older.oldest_card)
          : "it needs CUDA 12; build isoflow with that, or install a wheel that has it");
}

// Empty if it finds one.
std::string look_for_card(const CudaLibrary& driver, int gpu, Card& card) {
  int count = 0, status = driver.call("cuInit", 0U);
  if (status == 0) status = driver.call("cuDeviceGetCount", &count);
  if (status != 0 || count == 0) {
    const char* text = "it lists none";
    if (status != 0) driver.call("cuGetErrorString", status, &text);
    return fmt::format(
        "CUDA finds no usable driver or GPU ({}); check nvidia-smi, CUDA_VISIBLE_DEVICES, and that "
        "the job asked for a GPU",
        text == nullptr ? "an unknown error" : text);
  }
  constexpr int capability_major = 75, capability_minor = 76;  // as in CUdevice_attribute
  int device = 0, major = 0, minor = 0;
  char name[256] = {};
  driver.call("cuDeviceGet", &device, gpu % count);
  driver.call("cuDeviceGetAttribute", &major, capability_major, device);
  driver.call("cuDeviceGetAttribute", &minor, capability_minor, device);
  driver.call("cuDeviceGetName", &name[0], int{sizeof name - 1}, device);
  card = {gpu % count, 10 * major + minor, name};
  return "";
}

// Empty if it sets the choice's backend.
std::string open_engine(int cuda, const fs::path& installation, DeviceChoice& choice) {
  Backend* backend = &linked_backend();
  if (backend->facts().cuda != cuda) {
    if (!CudaLibrary::open(fmt::format("libcudart.so.{}", cuda),
                           toolkit_folder(cuda, installation)))
      return fmt::format("the CUDA {0} runtime, libcudart.so.{0}, is missing; {1}", cuda,
                         how_to_get(cuda));
    const fs::path file = engine_file(cuda, installation);
    void* engine = dlopen(file.c_str(), RTLD_LAZY | RTLD_LOCAL);
    void* entry = engine == nullptr ? nullptr : dlsym(engine, "isoflow_backend");
    if (entry == nullptr)
      return fmt::format("the CUDA engine does not load ({}); install isoflow again", dlerror());
    backend = reinterpret_cast<Backend* (*)(const char*)>(entry)(header_identity());
    if (backend == nullptr)
      return file.string() +
             " is from another version of isoflow than this program; build both again";
  }
  if (const std::string objection = backend->gpu()->objection_to(choice.card.capability);
      !objection.empty())
    return fmt::format(
        "the CUDA engine does not know the GPU, {}: {}; build it with a Kokkos for that card",
        choice.card.text(), objection);
  choice.backend = backend;
  return "";
}

// Empty if it sets the choice's backend.
std::string search(int gpu, const fs::path& installation, bool needs_compiler,
                   DeviceChoice& choice) {
  const auto driver = CudaLibrary::open("libcuda.so.1");
  if (driver) driver->call("cuDriverGetVersion", &choice.driver);
  std::vector<int> engines = cuda_engines(installation);
  if (engines.empty())
    return "this build has no GPU back end; install a wheel that has one, or build where nvcc is "
           "on the PATH (docs/gpu.md)";
  if (!driver || choice.driver == 0)
    return "CUDA finds no usable driver or GPU (libcuda.so.1 is missing, or a stub); install "
           "NVIDIA's driver, or use a node that has a GPU";
  // Keeps those that pass, unless none does.
  const auto any_is = [&](auto passes) {
    const auto end = std::stable_partition(engines.begin(), engines.end(), passes);
    if (end == engines.begin()) return false;
    engines.erase(end, engines.end());
    return true;
  };
  const auto has_nvrtc = [&](int cuda) { return open_nvrtc(cuda, installation).has_value(); };
  if (!any_is([&](int cuda) { return cuda <= choice.driver / 1000; }))
    return old_driver(choice.driver, engines.back());
  // Looking for the card starts CUDA, which no fork of this process could then use.
  if (needs_compiler && std::none_of(engines.begin(), engines.end(), has_nvrtc))
    return lack_of_nvrtc(engines.front());
  if (std::string lack = look_for_card(*driver, gpu, choice.card); !lack.empty()) return lack;
  if (!any_is([&](int cuda) { return choice.card.capability >= toolkit_of(cuda).oldest_card; }))
    return unknown_card(choice.card);
  const auto with_compiler = std::find_if(engines.begin(), engines.end(), has_nvrtc);
  if (with_compiler != engines.end()) return open_engine(*with_compiler, installation, choice);
  for (const int cuda : engines) {
    if (!needs_compiler && open_engine(cuda, installation, choice).empty()) return "";
  }
  return lack_of_nvrtc(engines.front());
}

}  // namespace

std::string Card::text() const { return fmt::format("{} (sm_{})", name, capability); }

std::string cuda_version_text(int version) {
  return fmt::format("{}.{}", version / 1000, version % 1000 / 10);
}

std::vector<int> cuda_engines(const fs::path& installation) {
  if (const int linked = linked_backend().facts().cuda; linked > 0) return {linked};
  std::vector<int> engines;
  constexpr int newest_imagined = 20;
  std::error_code ignored;
  for (int cuda = newest_imagined; cuda >= toolkits[1].major && !installation.empty(); --cuda) {
    if (fs::exists(engine_file(cuda, installation), ignored)) engines.push_back(cuda);
  }
  return engines;
}

std::optional<CudaLibrary> open_nvrtc(int cuda, const fs::path& installation) {
  auto nvrtc =
      CudaLibrary::open(fmt::format("libnvrtc.so.{}", cuda), toolkit_folder(cuda, installation));
  // It opens this by name alone, and not every release looks beside itself.
  if (nvrtc)
    CudaLibrary::open("libnvrtc-builtins.so." + release_of(*nvrtc),
                      fs::path(nvrtc->path()).parent_path());
  return nvrtc;
}

std::string nvrtc_version(const CudaLibrary& nvrtc) { return "NVRTC " + release_of(nvrtc); }

std::string lack_of_nvrtc(int cuda) {
  return fmt::format("NVRTC, which compiles a GPU's kernels, is missing (libnvrtc.so.{}); {}", cuda,
                     how_to_get(cuda));
}

DeviceChoice find_gpu(int gpu, const fs::path& installation, bool needs_compiler) {
  DeviceChoice choice;
  choice.obstacle = search(gpu, installation, needs_compiler, choice);
  return choice;
}

}  // namespace isoflow::host
