// Finds the driver, the card and the engine that suit each other, or says which is missing.
#pragma once

#include "backend/backend.hpp"
#include "backend/cuda_library.hpp"
#include "support/files.hpp"

namespace isoflow::host {

struct Card {
  int ordinal = 0;
  int capability = 0;  // such as 80; 0 if no card was seen
  std::string name;

  std::string text() const;
};

struct DeviceChoice {
  Backend* backend = nullptr;
  int driver = 0;  // the newest CUDA that it serves, such as 13000; 0 if there is none
  Card card;
  std::string obstacle;  // to using the GPU, and what to do

  // A machine with no driver needs no excuse.
  std::string unused_gpu() const { return driver > 0 ? obstacle : ""; }
};

// GPUs are taken in turn, so `gpu` may be a rank. Without `needs_compiler` an engine will do that
// has no NVRTC, since the cache may hold its kernels.
DeviceChoice find_gpu(int gpu, const fs::path& installation, bool needs_compiler);

// The major versions of CUDA that there is an engine for, newest first.
std::vector<int> cuda_engines(const fs::path& installation);

std::optional<CudaLibrary> open_nvrtc(int cuda, const fs::path& installation);
// Such as "NVRTC 13.0".
std::string nvrtc_version(const CudaLibrary& nvrtc);
std::string lack_of_nvrtc(int cuda);

// 13000 is "13.0".
std::string cuda_version_text(int version);

}  // namespace isoflow::host
