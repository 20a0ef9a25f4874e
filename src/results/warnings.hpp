// What went wrong in a finished run, from its summary.
#pragma once

#include "frontend/settings/json.hpp"

namespace isoflow::host {

std::int64_t failed_members(const Json& method);

// A warning for each kind of failure, and for each diagnostic.
Names warnings_in(const Json& summary);

}  // namespace isoflow::host
