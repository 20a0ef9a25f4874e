#pragma once

#include "systems/system.hpp"

namespace isoflow::host {

// The source of `struct OwnSystem`, which meets the contract of a system written in C++, or extends
// a built-in one. It holds nothing that the user wrote but numbers.
std::string generate_struct(const SystemModel& system);

}  // namespace isoflow::host
