// What to say about a key that does not belong where it stands.
#pragma once

#include "support/text.hpp"

namespace isoflow::host {

// Follows "unknown key". `known` are the keys of the object at `path`.
std::string advice_on_key(const std::string& key, const std::string& path, const Names& known);

}  // namespace isoflow::host
