// Makes a typed-in system smooth within each step.
//
// The outcome of each comparison, sign, abs, floor and look into a table becomes a *mode*: a hidden
// parameter that stays fixed while the member steps. A switch that is linear in the time comes at a
// time that can be computed, and a step lands there. Any other has a *margin* or two, positive
// while its mode is right, and a step ends where a margin falls below zero. The kernel then picks
// the modes anew.
#pragma once

#include "problem/formulas.hpp"

namespace isoflow::host {

// A search holds a dozen values of each.
inline constexpr std::size_t max_margins = 1024;

struct Switch {
  Op kind;                 // sign, floor or locate
  NodeId surface;          // the formula that this is of
  std::vector<int> modes;  // one; or of locate, the piece's two ends and then its other numbers
  NodeId used = no_node;   // the condition under which it matters
  NodeId pace = no_node;   // how fast the surface changes, if it is linear in the time
};

struct Switches {
  Nodes modes;  // the value of each, at any point
  std::vector<Switch> switches;
  Nodes margins;
  Nodes waits;              // the time until each switch that is linear in the time
  std::vector<int> owners;  // the switch of each margin, and then of each wait
  Nodes crossings;          // the events' functions, frozen
  bool is_partial = false;  // there were too many margins, so only the time's switches are frozen
};

// Rewrites the equations, invariants and summarised functions in terms of modes. Events' functions
// stay as they are, since a jump in one is an event, but their switches end steps too.
Switches freeze_switches(Formulas& system);

// The modes once the switch of one margin or wait, the input `cause`, has been crossed, with those
// that follow from it. Any other that is due at the same moment stays as it is.
Nodes modes_after_crossing(Graph& graph, const Switches& switches);

}  // namespace isoflow::host
