// Whether stability would bound an explicit stepper's steps, judged before a run.
#pragma once

#include "solver/experiment.hpp"

namespace isoflow::host {

struct Stiffness {
  double t;           // where it was found
  double rate;        // of the fastest decay
  double time_scale;  // in which the solution changes by its own size, or the span
};

// It follows three of the members for up to 150 rough steps, and so is the same on any machine.
std::optional<Stiffness> find_stiffness(const Experiment& experiment, const Method& method);

}  // namespace isoflow::host
