// Wording that the planner's messages share.
#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <isoflow/detail/planner.hpp>

namespace isoflow::detail {

// "H", "H and L", "H, L and Ax"
inline std::string names_of(const Probe& probe, const std::vector<int>& invariants) {
  std::string text;
  for (std::size_t i = 0; i < invariants.size(); ++i) {
    if (i > 0) text += i + 1 == invariants.size() ? " and " : ", ";
    text += probe.name(invariants[i]);
  }
  return text;
}

}  // namespace isoflow::detail
