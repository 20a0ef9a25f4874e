// Equations that are linear in white noises: x′ = f + g·ξ.
#pragma once

#include <optional>

#include "problem/formulas.hpp"

namespace isoflow::host {

// Splits `rhs` into the drift and the diffusion.
void separate_noise(Formulas& system);

// Stratonovich's drift is Itô's less this.
Nodes drift_correction(Formulas& system);

// Stratonovich's rates under one arbitrary noise. What these conserve, every path does.
Nodes driven_rates(Formulas& system);

bool is_additive(const Formulas& system);
// Tried at random points around the starts.
bool commutes(Formulas system, const std::vector<detail::Point>& starts, const Time& time);

// Each variable's friction, or no_node for a position. Nothing unless the equations are Langevin's.
std::optional<Nodes> find_frictions(Formulas& system);

// Puts the drift in the stepper's calculus, and gives it its substep.
void suit_stepper(Formulas& system, const detail::StepperInfo& stepper);

// The part of a formula that each noise is multiplied by, without those that are zero.
std::map<int, NodeId> by_noise(Graph& graph, NodeId linear);

}  // namespace isoflow::host
