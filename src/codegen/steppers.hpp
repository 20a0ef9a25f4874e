// The steppers that a kernel can have, with what each declares of itself.
#pragma once

#include <isoflow/detail/probe.hpp>

#include "support/text.hpp"

namespace isoflow::host {

inline constexpr int lowest_series_order = 3;
inline constexpr int highest_series_order = 30;

struct StepperEntry {
  detail::StepperInfo info;
  std::string type;  // in C++
};

const std::vector<StepperEntry>& steppers();
Names stepper_names();
const StepperEntry& stepper_named(const std::string& name);

}  // namespace isoflow::host
