#include "codegen/steppers.hpp"

#include <isoflow/kernels/steppers/rodas5p.hpp>
#include <isoflow/kernels/steppers/stochastic.hpp>
#include <isoflow/kernels/steppers/taylor.hpp>
#include <isoflow/steppers.hpp>

namespace isoflow::host {
namespace {

template <class Stepper>
StepperEntry entry_for() {
  // suzuki8_adaptive is isoflow::detail::Suzuki8Adaptive.
  std::string type = "isoflow::detail::";
  for (const char* c = Stepper::name; *c != 0; ++c) {
    if (*c != '_')
      type += c == Stepper::name || c[-1] == '_' ? static_cast<char>(std::toupper(*c)) : *c;
  }
  return {detail::stepper_info<Stepper>(), type};
}

}  // namespace

const std::vector<StepperEntry>& steppers() {
  static const auto all = std::apply(
      [](auto usual, auto... others) {
        // Those that need formulas are not in the C++ interface's list. For noise, `auto` takes the
        // first that suits.
        return std::vector{
            entry_for<decltype(usual)>(),      entry_for<detail::Taylor<highest_series_order>>(),
            entry_for<detail::Rodas5p>(),      entry_for<decltype(others)>()...,
            entry_for<detail::Baoab>(),        entry_for<detail::Sra1>(),
            entry_for<detail::Milstein>(),     entry_for<detail::Ninomiya>(),
            entry_for<detail::EulerMaruyama>()};
      },
      detail::AllSteppers{});
  return all;
}

Names stepper_names() {
  Names names;
  for (const StepperEntry& entry : steppers()) names.emplace_back(entry.info.name);
  return names;
}

const StepperEntry& stepper_named(const std::string& name) {
  return steppers().at(index_of(stepper_names(), name));
}

}  // namespace isoflow::host
