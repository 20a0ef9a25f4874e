// The type alone, for layers that only pass a document on.
#pragma once

#include <nlohmann/json_fwd.hpp>

namespace isoflow::host {

using Json = nlohmann::ordered_json;

}  // namespace isoflow::host
