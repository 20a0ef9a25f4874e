// The rule behind `auto`. docs/methods.md has the measurements that it rests on.
#include <algorithm>

#include "planner/projection.hpp"

namespace isoflow::detail {

Projection choose_projection(const Survey& survey, const StepperInfo& stepper,
                             std::string& reason) {
  const Probe& probe = survey.probe;
  const std::vector<int>& listed = probe.description.automatic;
  Projection choice{ProjectionKind::nonlinear};
  // Whether a member conserves them is for the kernel to find, member by member.
  for (int which = 0; which < probe.invariants(); ++which) {
    const bool offered = listed.empty() ? !probe.description.invariants[which].approximate
                                        : std::count(listed.begin(), listed.end(), which) > 0;
    if (offered) choice.invariants.push_back(which);
  }
  if (choice.invariants.empty()) {
    reason =
        probe.invariants() == 0 ? "the system has no invariant" : "every invariant is approximate";
    return {ProjectionKind::none};
  }
  if (stepper.symplectic) {
    reason = "projection would undo the stepper's symplecticity";
    return {ProjectionKind::none};
  }
  // Newton steps until round-off; at ordinary tolerances the first gets there.
  choice.order = 1;
  choice.iterations = 4;
  if (stepper.noise != NoiseKind::none) {
    choice.iterations = 12;  // the residual is as large as the step
    return choice;
  }
  // A system that lists its invariants has been measured. Of any other the units are unknown.
  if (listed.empty()) choice.metric = Metric::scaled;
  return choice;
}

}  // namespace isoflow::detail
