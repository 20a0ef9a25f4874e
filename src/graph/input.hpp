// What formulas read. An input is known by its kind, and by its number among those of that kind.
#pragma once

#include <cstdint>
#include <tuple>

namespace isoflow::host {

enum class InputKind : std::uint8_t {
  time,  // index 1 is the end of a step, in an enclosure
  state,
  parameter,
  mode,         // the branch that a switch has taken (problem/switches.hpp)
  scale,        // what a sensitivity is multiplied by while it is integrated
  direction,    // of time: 1 or −1
  cause,        // the number of the switch that is being crossed
  rate,         // of a variable, where the caller has it at hand
  origin,       // an invariant's starting value, in its target
  image,        // a mapped coordinate, in the inverse of the map
  delay,        // how much later an event comes along a tangent, in what it sets
  accumulator,  // what a member has gathered, in summaries (kernels/abi/extras.hpp)
  column,       // one of a member's values while they are drawn, or of a file's while it is read
  cell,         // of the row for which an event fires
  noise,
  ring,    // that holds the member's past
  lagged,  // only to tangents_of's seed, which gives the number of that variable's tangent, or 0
  step,    // its length, in a stochastic stepper's substep
  datum,   // of a row of observations
  // Of enclosures: the state at the end of a step, and its bounds within it.
  end_state,
  low,
  high,
  // Of the linear systems of implicit steppers (graph/elimination.hpp).
  shift,
  factor,
  right_side,
  solution,
  slack,
};

inline bool is_of_state(InputKind kind) {
  return kind == InputKind::state || kind == InputKind::rate || kind == InputKind::end_state ||
         kind == InputKind::low || kind == InputKind::high;
}

struct Input {
  InputKind kind;
  int index = 0;

  bool operator==(const Input& other) const { return kind == other.kind && index == other.index; }
  bool operator<(const Input& other) const {
    return std::tie(kind, index) < std::tie(other.kind, other.index);
  }
};

}  // namespace isoflow::host
