// The rule behind `"stepper": "auto"`, and Taylor's order. docs/methods.md explains both.
#pragma once

#include "solver/experiment.hpp"

namespace isoflow::host {

// Sets the method's stepper, order and reason, from its tolerance and precision.
void choose_stepper(const Experiment& experiment, MethodSpec& spec);

// An experiment is read for a CPU. This notes the backend, and for a GPU lets `auto` choose again.
void suit_backend(const Backend& backend, Experiment& experiment);

// Sets the order, unless it is given. Throws if the series would not fit a thread's stack.
void plan_taylor(const Experiment& experiment, MethodSpec& spec);

// Throws InputError if an implicit stepper could not solve with its Jacobian.
void check_implicit(const Problem& system);

// Why the stepper cannot take this kind of problem; empty if it can.
std::string obstacle_to(const detail::StepperInfo& stepper, const Experiment& experiment);

}  // namespace isoflow::host
