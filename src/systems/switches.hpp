// Makes a typed-in system smooth within each step.
//
// The outcome of each comparison, sign, abs, floor and look into a table becomes a *mode*: a hidden
// parameter that stays fixed while the member steps. Each mode has a *guard* or two, positive while
// it is right. The kernel ends a step where a guard falls below zero, and picks the modes anew.
#pragma once

#include "systems/formula_system.hpp"

namespace isoflow::host {

inline constexpr std::size_t max_guards = 128;

struct Switch {
  Op kind;         // sign, floor or locate
  NodeId surface;  // the formula that this is of
  int mode;        // of locate, the piece's left end; the next is its right end
};

struct Switches {
  Nodes modes;  // the value of each, at any point; mode i is the input FormulaSystem::mode_input(i)
  Nodes guards;
  std::vector<Switch> switches;
  Nodes guarded;  // for each guard, its switch's surface
};

// Rewrites the equations, invariants and summarised functions in terms of modes. Past max_guards it
// changes nothing, and returns nothing.
std::optional<Switches> freeze_switches(FormulaSystem& system);

}  // namespace isoflow::host
