#pragma once

#include <isoflow/kernels/planner.hpp>

namespace isoflow::detail {

PlannedProjection plan_projection(const Survey& survey, const StepperInfo& stepper,
                                  const Projection& request, const std::vector<double>& atol);

// What `automatic` stands for, and if that is `none`, why.
Projection choose_projection(const Survey& survey, const StepperInfo& stepper, std::string& reason);

}  // namespace isoflow::detail
