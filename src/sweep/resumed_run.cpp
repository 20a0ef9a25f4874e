#include "sweep/resumed_run.hpp"

#include <nlohmann/json.hpp>

namespace isoflow::host {

void keep_choices_of(const Json& identity, Experiment& experiment) {
  const Json earlier = identity.value("experiment", Json::object());
  for (const char* key : {"system", "methods", "reference"}) {
    if (earlier.value(key, Json()) != experiment.resolved->value(key, Json())) return;
  }
  // Before runs named their steppers, there was no quantities.npy to save by default.
  if (!identity.contains("steppers") && experiment.save.quantities) {
    Json resolved = *experiment.resolved;
    resolved["save"].erase(resolved["save"].size() - 1);
    experiment.resolved = std::make_shared<Json>(std::move(resolved));
    experiment.save.quantities = false;
  }
  const Json steppers = identity.value("steppers", Json::array());
  for (std::size_t i = 0; i < std::min(steppers.size(), experiment.integrations()); ++i) {
    const std::string name = steppers[i].at(0);
    if (index_of(stepper_names(), name) < 0)
      throw InputError("the run was begun with the stepper " + in_quotes(name) +
                       ", which this version lacks");
    impose_stepper(experiment, name, steppers[i].at(1),
                   steppers[i].size() > 2 ? steppers[i].at(2).get<int>() : 0,
                   i < experiment.methods.size() ? experiment.methods[i] : *experiment.reference);
  }
}

}  // namespace isoflow::host
