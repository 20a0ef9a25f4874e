// NVRTC, through the few functions of nvrtc.h that it takes.
#include <fcntl.h>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <isoflow/detail/stack.hpp>

#include "backend/compiler.hpp"
#include "backend/kernel_command.hpp"
#include "support/log.hpp"

namespace isoflow::host {
namespace {

class NvrtcProgram {
 public:
  NvrtcProgram(const CudaLibrary& nvrtc, const std::string& source) : nvrtc_(nvrtc) {
    const char* const* none = nullptr;
    if (nvrtc_.call("nvrtcCreateProgram", &handle_, source.c_str(), "kernel.cpp", 0, none, none) !=
        0)
      throw std::bad_alloc();
  }
  NvrtcProgram(const NvrtcProgram&) = delete;
  NvrtcProgram& operator=(const NvrtcProgram&) = delete;
  ~NvrtcProgram() { nvrtc_.call("nvrtcDestroyProgram", &handle_); }

  // Returns NVRTC's status. Before 12.8 it cannot be cancelled.
  int compile(const Names& options, const Cancellation* cancellation) {
    int (*is_cancelled)(void*, void*) = [](void* own, void* /*reserved*/) {
      return detail::is_requested(static_cast<const Cancellation*>(own)) ? 1 : 0;
    };
    if (cancellation != nullptr)
      nvrtc_.call("nvrtcSetFlowCallback", handle_, is_cancelled, cancellation);
    std::vector<const char*> words;
    for (const std::string& option : options) words.push_back(option.c_str());
    int status = 0;
    constexpr std::size_t stack = 64U << 20U;  // as g++ gives itself
    detail::call_with_stack(stack, [&] {
      status =
          nvrtc_.call("nvrtcCompileProgram", handle_, static_cast<int>(words.size()), words.data());
    });
    return status;
  }

  // "PTX", "CUBIN" or "ProgramLog".
  std::string product(const std::string& kind) const {
    std::size_t size = 0;
    nvrtc_.call(("nvrtcGet" + kind + "Size").c_str(), handle_, &size);
    std::string bytes(size, '\0');
    if (size > 0) nvrtc_.call(("nvrtcGet" + kind).c_str(), handle_, bytes.data());
    if (kind != "CUBIN" && size > 0) bytes.pop_back();
    return bytes;
  }

 private:
  const CudaLibrary& nvrtc_;
  void* handle_ = nullptr;
};

// The newest that it knows, up to the card's own; 0 if there is none.
int architecture_for(const CudaLibrary& nvrtc, int card) {
  int count = 0, best = 0;
  nvrtc.call("nvrtcGetNumSupportedArchs", &count);
  std::vector<int> known(count);
  nvrtc.call("nvrtcGetSupportedArchs", known.data());
  for (const int architecture : known)
    best = architecture <= card ? std::max(best, architecture) : best;
  return best;
}

bool is_ptx_forced() {
  const char* value = std::getenv("CUDA_FORCE_PTX_JIT");
  return value != nullptr && std::string_view(value) == "1";
}

class GpuCompiler : public Compiler {
 public:
  GpuCompiler(const DeviceChoice& choice, const fs::path& installation)
      : gpu_(*choice.backend->gpu()),
        nvrtc_(open_nvrtc(choice.backend->facts().cuda, installation)) {
    const KernelCommand command(installation);
    const int cuda = choice.backend->facts().cuda, card = choice.card.capability;
    options_ = {"-std=c++17", "-default-device", "-DNDEBUG", "-w"};
    suffix = ".gpu";
    identity = fmt::format("{} {} {} {} {}", fmt::join(options_, " "), command.header_fingerprint,
                           cuda, card, is_ptx_forced());
    if (!nvrtc_) {
      obstacle = lack_of_nvrtc(cuda);
      return;
    }
    own_identity = nvrtc_version(*nvrtc_);
    name = fmt::format("{}: {}", nvrtc_->path(), own_identity);
    const int architecture = architecture_for(*nvrtc_, card);
    if (architecture == 0)
      obstacle = fmt::format("{} does not know the GPU, {}", own_identity, choice.card.text());
    // A driver refuses PTX from a newer NVRTC, so a card gets machine code wherever NVRTC has it.
    gives_ptx_ = architecture != card || is_ptx_forced();
    options_.push_back(fmt::format("-arch={}_{}", gives_ptx_ ? "compute" : "sm", architecture));
    options_.insert(options_.end(), command.includes.begin(), command.includes.end());
  }

  void compile(const fs::path& folder, const Cancellation* cancellation) const override {
    if (!nvrtc_) throw std::runtime_error(obstacle);
    NvrtcProgram program(*nvrtc_, read_file(folder / "kernel.cpp"));
    const int status = program.compile(options_, cancellation);
    throw_if_cancelled(cancellation);
    const std::string log = program.product("ProgramLog");
    File(folder / "log", O_WRONLY).write_at(0, log);
    constexpr int out_of_memory = 1;
    if (status == out_of_memory)
      throw CompilerFailure("NVRTC ran out of memory. Give the job more");
    if (status != 0)
      throw CompilerFailure(fmt::format("{} gave status {}, and said:\n{}", own_identity, status,
                                        trimmed(log.substr(0, 2000))));
    File(folder / ("kernel" + suffix), O_WRONLY | O_CREAT)
        .write_at(0, program.product(gives_ptx_ ? "PTX" : "CUBIN"));
  }

  std::unique_ptr<Kernels> load(const fs::path& file) const override {
    std::string image = read_file(file);
    image.resize(image.size() - fingerprint_length);
    return gpu_.load(std::move(image));
  }

 private:
  const GpuServices& gpu_;
  std::optional<CudaLibrary> nvrtc_;
  Names options_;
  bool gives_ptx_ = false;
};

}  // namespace

std::unique_ptr<Compiler> gpu_compiler(const DeviceChoice& choice, const fs::path& installation) {
  return std::make_unique<GpuCompiler>(choice, installation);
}

}  // namespace isoflow::host
