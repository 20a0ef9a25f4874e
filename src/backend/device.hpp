// What the library knows of a Device.
#pragma once

#include <isoflow/context.hpp>

#include "backend/gpu_search.hpp"

namespace isoflow::host {

// "auto", "cpu" or "gpu".
std::optional<DeviceKind> device_kind_named(std::string_view name);

// The backend that a Device of this kind takes, without starting it. Throws if there is none.
DeviceChoice choose_device(DeviceKind kind, int gpu, const fs::path& installation);

const DeviceChoice& choice_of(const Device& device);
inline Backend& backend_of(const Device& device) { return *choice_of(device).backend; }

DeviceFacts facts_of(const Device& device);

// As Device::execute. While `work` runs, `pool` has at most `threads` of the host's, or with 0 all.
void execute_with_pool(const Device& device, int threads, detail::WorkerPool& pool,
                       const std::function<void()>& work,
                       const std::function<void()>& meanwhile = {});

}  // namespace isoflow::host
