#pragma once

#include <isoflow/detail/planner.hpp>

namespace isoflow::detail {

PlannedProjection plan_projection(const Survey& survey, const StepperInfo& stepper,
                                  const Projection& request, const std::vector<double>& atol);

Needs needs_of(const PlannedProjection& projection);

// What `automatic` stands for, and if that is `none`, why.
Projection choose_projection(const Survey& survey, const StepperInfo& stepper, std::string& reason);

}  // namespace isoflow::detail
