#include <fmt/format.h>

#include "frontend/system/system_reader.hpp"

namespace isoflow::host {

std::vector<double> read_per_variable(const Setting& setting, const Names& variables,
                                      double fallback) {
  if (!setting.is_object()) {
    std::vector<double> values = setting.numbers();
    if (values.size() != variables.size())
      setting.reject(
          fmt::format("must have a number for each of the {} variables", variables.size()));
    return values;
  }
  setting.allow_only_variables(variables);
  std::vector<double> values(variables.size(), fallback);
  for (const auto& [name, value] : setting.entries())
    values[index_of(variables, name)] = value.number();
  return values;
}

Symmetry read_symmetry(const Setting& setting, const Names& variables) {
  Symmetry symmetry;
  if (const auto weights = setting.find("weights"))
    symmetry.weights = read_per_variable(*weights, variables, 0);
  if (const auto centre = setting.find("centre"))
    symmetry.centre = read_per_variable(*centre, variables, 0);
  if (const auto generator = setting.find("generator")) {
    if (generator->items().size() != variables.size())
      generator->reject(fmt::format("must have {0} rows of {0} numbers", variables.size()));
    for (const Setting& row : generator->items()) {
      const std::vector<double> entries = read_per_variable(row, variables, 0);
      symmetry.generator.insert(symmetry.generator.end(), entries.begin(), entries.end());
    }
  }
  if (const auto degree = setting.find("degree")) {
    symmetry.degree = degree->number();
    if (symmetry.degree == 0)
      degree->reject("must not be zero: scaling would leave the invariant as it is");
  }
  return symmetry;
}

}  // namespace isoflow::host
