// The arrays of numbers that a method gives, with a row for each member.
#pragma once

#include <array>

#include "solver/experiment.hpp"

namespace isoflow::host {

namespace saved {
enum Array : int {
  final,
  trajectories,
  quantities,
  sensitivities,
  observables,
  gradient,
  trajectory_sensitivities,
  quantity_sensitivities,
  steps,
  count
};
inline constexpr const char* names[count] = {"final",
                                             "trajectories",
                                             "quantities",
                                             "sensitivities",
                                             "observables",
                                             "gradient",
                                             "trajectory_sensitivities",
                                             "quantity_sensitivities",
                                             "steps"};
}  // namespace saved

template <class Value>
using ForEachArray = std::array<Value, saved::count>;

// The shape of a member's row in each; empty where the experiment does not save it.
inline ForEachArray<std::vector<std::int64_t>> array_shapes(const Experiment& experiment) {
  using Shape = std::vector<std::int64_t>;
  const Saved& save = experiment.save;
  const auto count_of = [](const auto& list) { return static_cast<std::int64_t>(list.size()); };
  const std::int64_t n = experiment.variables(), outputs = experiment.rows() - 1;
  const std::int64_t quantities = count_of(experiment.saved_quantities());
  const std::int64_t by = count_of(experiment.problem.sensitivities);
  const auto shape_if = [](bool is_saved, const Shape& shape) {
    return is_saved ? shape : Shape{};
  };
  return {shape_if(save.final, {n}),
          shape_if(save.trajectories, {outputs, n}),
          shape_if(save.quantities, {quantities}),
          shape_if(save.events && by > 0, {n, by}),
          shape_if(save.observables, {outputs, count_of(experiment.problem.observables)}),
          shape_if(save.events && by > 0 && experiment.problem.data, {by}),
          shape_if(save.trajectory_sensitivities, {outputs, n, by}),
          shape_if(save.quantity_sensitivities, {quantities, by}),
          shape_if(save.steps > 0, {save.steps, 1 + n})};
}

// The numbers in one member's row of each result; 0 where the experiment does not save it.
struct RowWidths {
  explicit RowWidths(const Experiment& experiment)
      : initial(experiment.save.initial ? experiment.variables() : 0),
        parameters(experiment.save.initial ? experiment.ensemble.own_columns - initial : 0),
        records(experiment.save.members ? 1 : 0) {
    const auto shapes = array_shapes(experiment);
    for (int which = 0; which < saved::count; ++which) {
      arrays[which] = shapes[which].empty() ? 0 : 1;
      for (const std::int64_t extent : shapes[which]) arrays[which] *= extent;
    }
  }

  std::int64_t initial, parameters, records;
  ForEachArray<std::int64_t> arrays{};
};

// Those that a public struct of results has, by their names there.
template <class Results>
ForEachArray<std::vector<double>*> arrays_in(Results& results) {
  return {&results.final,
          &results.trajectories,
          &results.quantities,
          &results.sensitivities,
          &results.observables,
          &results.gradient,
          &results.trajectory_sensitivities,
          &results.quantity_sensitivities,
          nullptr};
}

}  // namespace isoflow::host
