#pragma once

#include <vector>

#include "support/text.hpp"

namespace isoflow::host {

// An order in which each formula follows those that it names. Throws if they form a circle.
std::vector<std::size_t> dependency_order(const Names& names, const Names& formulas);
// The same, where each needs those in its list.
std::vector<std::size_t> dependency_order(const Names& names,
                                          std::vector<std::vector<std::size_t>> needs);

}  // namespace isoflow::host
