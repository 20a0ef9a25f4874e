// The rule behind `auto`. docs/methods.md has the measurements that it rests on.
#include "planner/projection.hpp"

namespace isoflow::detail {

Projection choose_projection(const Survey& survey, const StepperInfo& stepper,
                             std::string& reason) {
  const Probe& probe = survey.probe;
  Projection choice{ProjectionKind::nonlinear};
  for (int which = 0; which < probe.invariants(); ++which) {
    if (survey.conserved[which]) choice.invariants.push_back(which);
  }
  if (choice.invariants.empty()) {
    reason = probe.invariants() == 0 ? "the system has no invariant" : "no invariant is conserved";
    return {ProjectionKind::none};
  }
  if (stepper.symplectic) {
    reason = "projection would undo the stepper's symplecticity";
    return {ProjectionKind::none};
  }
  choice.invariants.resize(1);
  return choice;
}

}  // namespace isoflow::detail
