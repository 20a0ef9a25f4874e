// A system as the host layer knows it, built-in or typed in.
#pragma once

#include <isoflow/kernels/probe.hpp>
#include <memory>

#include "experiment/json.hpp"

namespace isoflow::host {

struct SystemModel {
  std::string name;
  detail::Probe probe;
  Names observables;
  Names events;
  bool has_exact = false;
  bool is_large = false;

  // For kernels: the C++ type, the source that defines it, and an object of it.
  std::string type;
  std::string source;
  std::shared_ptr<const void> object;

  const Description& description() const { return probe.description; }
  Names invariant_names() const {
    Names names;
    for (const Invariant& invariant : description().invariants) names.push_back(invariant.name);
    return names;
  }
};

Names built_in_names();

// The keys that a built-in takes besides "name".
Names built_in_options(const std::string& name);

SystemModel read_built_in(const Setting& setting);
SystemModel read_own_equations(const Setting& setting);

// The keys weights, generator, centre and degree of an object.
Symmetry read_symmetry(const Setting& setting, const Names& variables);

// A list with a number per variable, or an object by name in which those left out take `fallback`.
std::vector<double> read_per_variable(const Setting& setting, const Names& variables,
                                      double fallback);

}  // namespace isoflow::host
