// A system as the host layer knows it, built-in or typed in.
#pragma once

#include <isoflow/detail/probe.hpp>
#include <memory>

#include "settings/json.hpp"
#include "systems/formula_system.hpp"

namespace isoflow::host {

// Adds a built-in system's formulas to a graph. Only what is asked for is traced, since the forces
// of a thousand bodies would not fit in one.
class Tracer {
 public:
  virtual ~Tracer() = default;
  virtual Nodes rhs(FormulaSystem& formulas) const = 0;
  virtual NodeId invariant(FormulaSystem& formulas, int which) const = 0;
};

struct SystemModel {
  std::string name;
  detail::Probe probe;
  Names observables;
  Names events;
  bool has_exact = false;
  bool is_large = false;

  // All that the user typed. For a built-in system that is its added observables and events.
  FormulaSystem typed;
  std::shared_ptr<const Tracer> tracer;  // of a built-in system

  std::string type;                    // in C++, of a built-in system
  std::shared_ptr<const void> object;  // of that type, or of the generated one

  bool is_built_in() const { return tracer != nullptr; }
  bool is_generated() const { return !is_built_in() || !observables.empty() || !events.empty(); }
  // With the equations and invariants, whichever way the system was written.
  FormulaSystem formulas() const;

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

// Adds a built-in system's `define`, `observables` and `events`.
void read_additions(const Setting& setting, SystemModel& model);

// The keys weights, generator, centre and degree of an object.
Symmetry read_symmetry(const Setting& setting, const Names& variables);

// A list with a number per variable, or an object by name in which those left out take `fallback`.
std::vector<double> read_per_variable(const Setting& setting, const Names& variables,
                                      double fallback);

}  // namespace isoflow::host
