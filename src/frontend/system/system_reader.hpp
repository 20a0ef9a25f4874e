// Reads an experiment's `system`.
#pragma once

#include "frontend/settings/json.hpp"
#include "problem/problem.hpp"

namespace isoflow::host {

Names built_in_names();

// The keys that a built-in takes besides "name".
Names built_in_options(const std::string& name);

// What a system's reader needs from the rest of the experiment.
struct Surroundings {
  fs::path folder = {};  // where relative paths start
  std::optional<Setting> data = {};
};

Problem read_built_in(const Setting& setting, const Surroundings& around = {});
Problem read_own_equations(const Setting& setting, const Surroundings& around = {});

// The keys that a built-in system takes as own equations do.
const Names& addition_keys();
void read_additions(const Setting& setting, Problem& model, const Surroundings& around);

// The keys weights, generator, centre and degree of an object.
Symmetry read_symmetry(const Setting& setting, const Names& variables);

// A list with a number per variable, or an object by name in which those left out take `fallback`.
std::vector<double> read_per_variable(const Setting& setting, const Names& variables,
                                      double fallback);

}  // namespace isoflow::host
