// Why a kernel could not be compiled or loaded, and what the user can do about it.
#pragma once

#include "backend/process.hpp"

namespace isoflow::host {

// `folder` is where the compiler ran, and `log` what it printed.
std::string why_compiling_failed(const ProcessOutcome& outcome, const std::string& log,
                                 const fs::path& folder);

// Throws if its file system forbids running code.
void require_executable(const fs::path& cache);

}  // namespace isoflow::host
