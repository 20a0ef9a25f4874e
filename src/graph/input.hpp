// What formulas read. An input is known by its kind, and by its number among those of that kind.
#pragma once

#include <cstdint>
#include <tuple>

namespace isoflow::host {

enum class InputKind : std::uint8_t {
  time,
  state,
  parameter,
  mode,         // the branch that a switch has taken (problem/switches.hpp)
  origin,       // an invariant's starting value, in its target
  image,        // a mapped coordinate, in the inverse of the map
  delay,        // how much later an event comes along a tangent, in what it sets
  accumulator,  // what a member has gathered, in summaries (kernels/abi/extras.hpp)
  column,       // one of a member's values, while they are drawn
  // Of the linear systems of implicit steppers (graph/elimination.hpp).
  shift,
  factor,
  right_side,
  solution,
  slack,
};

struct Input {
  InputKind kind;
  int index = 0;

  bool operator==(const Input& other) const { return kind == other.kind && index == other.index; }
  bool operator<(const Input& other) const {
    return std::tie(kind, index) < std::tie(other.kind, other.index);
  }
};

}  // namespace isoflow::host
