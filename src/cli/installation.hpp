#pragma once

#include "support/files.hpp"

namespace isoflow::host {

inline fs::path program_path() { return fs::read_symlink("/proc/self/exe"); }

// The folder above bin/. A build folder is laid out like an installation, and either may be moved.
inline fs::path installation_prefix() { return program_path().parent_path().parent_path(); }

}  // namespace isoflow::host
