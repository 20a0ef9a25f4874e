#pragma once

namespace isoflow::host {

// Tells isoflow-cpu why the GPU is not used. It knows the options, and so whether that is an error.
inline constexpr const char* obstacle_variable = "ISOFLOW_GPU_OBSTACLE";

}  // namespace isoflow::host
