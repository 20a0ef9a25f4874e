// Makes a typed-in system smooth within each step.
//
// The outcome of each comparison, sign, abs and floor becomes a *mode*: a hidden parameter that
// stays fixed while the member steps. Each mode has a *guard* or two, positive while it is right.
// The kernel ends a step where a guard falls below zero, and picks the modes anew.
#pragma once

#include "systems/formula_system.hpp"

namespace isoflow::host {

inline constexpr std::size_t max_guards = 128;

struct Switches {
  Nodes modes;  // the value of each, at any point; mode i is the input FormulaSystem::mode_input(i)
  Nodes guards;
  Nodes surfaces;            // for each mode, the formula whose sign or floor it is
  std::vector<bool> counts;  // the mode is a floor
};

// Rewrites the equations and invariants in terms of modes. Past max_guards it changes nothing, and
// returns nothing.
std::optional<Switches> freeze_switches(FormulaSystem& system);

}  // namespace isoflow::host
