#pragma once

#include "codegen/kernel_spec.hpp"

namespace isoflow::host {

// A translation unit whose function isoflow_module() returns the kernel's detail::KernelModule.
std::string kernel_source(const KernelSpec& spec);

}  // namespace isoflow::host
