#pragma once

#include "backend/backend.hpp"

namespace isoflow::host {

// `image` is what NVRTC made of kernels/workers/gpu_module.hpp. It is loaded when first launched.
std::unique_ptr<Kernels> cuda_kernels(std::string image);

}  // namespace isoflow::host
