#pragma once

#include "solver/experiment.hpp"

namespace isoflow::host {

bool needs_own_struct(const Problem& system, const MethodSpec& method);

// The C++ of `struct OwnSystem`, with what the method needs of it. For a built-in system it extends
// that one's struct, and is empty if there is nothing to add.
std::string generate_struct(const Problem& system, const MethodSpec& method);

}  // namespace isoflow::host
