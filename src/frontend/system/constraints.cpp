// Reads `constraints` and `mass`.
#include "problem/constraints.hpp"

#include <fmt/format.h>

#include <isoflow/kernels/abi/projection_plan.hpp>

#include "frontend/system/formula_reader.hpp"

namespace isoflow::host {
namespace {

MassMatrix read_mass(const Setting& matrix, int n) {
  const std::vector<Setting> rows = matrix.items();
  MassMatrix mass;
  for (const Setting& row : rows) {
    const std::vector<double> numbers = row.numbers();
    if (static_cast<int>(numbers.size()) != n || static_cast<int>(rows.size()) != n) break;
    auto& own = mass.emplace_back();
    for (int j = 0; j < n; ++j) {
      if (numbers[j] != 0) own[j] = numbers[j];
    }
  }
  if (static_cast<int>(mass.size()) != n)
    matrix.reject(fmt::format("must have {0} rows of {0} numbers, one for each variable", n));
  return mass;
}

}  // namespace

Nodes parse_with_constraints(FormulaReader& reader) {
  const Setting constraints = reader.setting.require("constraints"),
                equations = reader.setting.require("equations");
  Nodes formulas = reader.parse_by_variable(constraints, reader.scope);
  const Nodes rates = reader.parse_by_variable(equations, reader.scope);
  for (std::size_t i = 0; i < formulas.size(); ++i) {
    const std::string& name = reader.description().variables[i];
    if (formulas[i] != no_node && rates[i] != no_node)
      constraints.fail(name + " has an equation too; give only one");
    if (formulas[i] == no_node && rates[i] == no_node)
      equations.require(name, "or give it a constraint");
    if (formulas[i] == no_node) formulas[i] = rates[i];
  }
  return formulas;
}

void read_constraints(FormulaReader& reader) {
  const auto constraints = reader.setting.find("constraints"), matrix = reader.setting.find("mass");
  if (!constraints && !matrix) return;
  const Setting& given = matrix ? *matrix : *constraints;
  if (constraints && matrix)
    matrix->fail("give either constraints or mass; a row of zeros makes a constraint");
  Formulas& system = reader.system;
  if (system.noises > 0)
    given.fail("it cannot go with noises; to hold what the noise conserves, give an invariant");
  MassMatrix mass = matrix ? read_mass(*matrix, system.variables) : MassMatrix(system.variables);
  const Nodes bound = matrix ? Nodes{} : reader.parse_by_variable(*constraints, reader.scope);
  for (std::size_t i = 0; i < bound.size(); ++i) {
    if (bound[i] == no_node) mass[i][static_cast<int>(i)] = 1;
  }
  for (const std::string& name : given.blaming(
           [&] { return lower_constraints(system, mass, reader.description().variables); }))
    reader.description().invariants.push_back({name});
  if (system.invariants.size() > detail::max_invariants)
    given.fail(fmt::format("with their derivatives they make {} invariants; the limit is {}",
                           system.invariants.size(), detail::max_invariants));
}

}  // namespace isoflow::host
