#include "solver/experiment.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace isoflow::host {

std::string MethodSpec::stepper_text() const {
  return stepper->info.name + (series_order > 0 ? fmt::format(" of order {}", series_order) : "") +
         (series_head > 0 ? fmt::format(", with {} terms in double", series_head) : "");
}

std::vector<int> Experiment::saved_quantities() const {
  std::vector<int> places;
  for (int q = variables() + problem.probe.invariants();
       q < static_cast<int>(final_quantities.size()); ++q) {
    if (!has_reference() || q + 1 != static_cast<int>(quantities.size())) places.push_back(q);
  }
  return places;
}

Names Experiment::saved_quantity_names() const {
  Names names;
  for (const int q : saved_quantities()) names.push_back(final_quantities[q]);
  return names;
}

// Symmetries were sought around the samples, and a count of steps is for the longest of their
// spans.
bool Experiment::suits_any_values() const {
  return warnings.empty() &&
         std::none_of(methods.begin(), methods.end(), [&](const MethodSpec& spec) {
           return (spec.plan.needs & detail::need::scaling) != 0 ||
                  (ensemble.own_spans && spec.method.step > 0);
         });
}

std::vector<KernelMethod> Experiment::kernel_methods() const {
  std::vector<KernelMethod> all;
  for (std::size_t i = 0; i < integrations(); ++i) {
    const MethodSpec& spec = integration(i);
    all.push_back({spec.stepper, spec.series_order, spec.series_head, spec.single_precision,
                   spec.plan.needs | detail::need::orbits |
                       (save.steps > 0 ? detail::need::steps : 0) |
                       (spec.halves_steps ? detail::need::halves : 0)});
  }
  return all;
}

void impose_stepper(const Experiment& experiment, const std::string& name, int series_order,
                    int series_head, MethodSpec& spec) {
  spec.stepper = &stepper_named(name);
  spec.series_order = series_order;
  spec.series_head = series_head;
  replan(experiment, spec);
}

detail::MethodPlan plan_for(const Experiment& experiment, const MethodSpec& spec, const Time& time,
                            bool fractions) {
  const detail::Extras extras = experiment.problem.extras();
  detail::MethodPlan plan =
      detail::plan_method(experiment.survey, spec.stepper->info, spec.single_precision,
                          extras.own_spans ? Time{time.start, time.end} : time, spec.method);
  if (extras.own_spans) {
    plan.outputs = time.outputs;
    plan.outputs.push_back(detail::infinity);
    plan.schedule.count = static_cast<int>(time.outputs.size());
    plan.schedule.direction = time.outputs.back() < time.outputs.front() ? -1 : 1;
    plan.schedule.fractions = fractions;
    plan.needs |= detail::need::outputs;
  }
  // An indicator's tangent is near 1 in length. An integral starts at 0, so it needs some atol.
  const std::vector<double> visible = plan.atol;
  const double rtol = plan.settings.rtol.wide;
  plan.atol.insert(plan.atol.end(), extras.integrals,
                   std::max(*std::min_element(visible.begin(), visible.end()), 1e-20 * rtol));
  plan.atol.resize(visible.size() + extras.tangent_at(extras.indicators), rtol);
  for (int i = 0; i < extras.sensitivities; ++i)
    plan.atol.insert(plan.atol.end(), visible.begin(), visible.end());
  return plan;
}

void replan(const Experiment& experiment, MethodSpec& spec) {
  // A trial of the run, with fewer outputs, keeps the run's kernel.
  const detail::Needs outputs = spec.plan.needs & detail::need::outputs;
  spec.plan = plan_for(experiment, spec, experiment.time, experiment.outputs_are_fractions);
  spec.plan.needs |= outputs;
}

}  // namespace isoflow::host
