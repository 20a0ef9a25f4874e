// Makes a typed-in system smooth within each step.
//
// The outcome of each comparison, sign, abs, floor and look into a table becomes a *mode*: a hidden
// parameter that stays fixed while the member steps. Each mode has a *margin* or two, positive
// while it is right. The kernel ends a step where a margin falls below zero, and picks the modes
// anew.
#pragma once

#include <optional>

#include "problem/formulas.hpp"

namespace isoflow::host {

inline constexpr std::size_t max_margins = 128;

struct Switch {
  Op kind;         // sign, floor or locate
  NodeId surface;  // the formula that this is of
  int mode;        // of locate, the piece's left end; the next is its right end
};

struct Switches {
  Nodes modes;  // the value of each, at any point
  Nodes margins;
  std::vector<Switch> switches;
  Nodes surfaces;  // for each margin, its switch's surface
};

// Rewrites the equations, invariants and summarised functions in terms of modes. Past max_margins
// it changes nothing, and returns nothing.
std::optional<Switches> freeze_switches(Formulas& system);

}  // namespace isoflow::host
