// A system as the host layer knows it, built-in or typed in.
#pragma once

#include <algorithm>
#include <isoflow/detail/probe.hpp>
#include <memory>

#include "frontend/settings/json.hpp"
#include "problem/formulas.hpp"

namespace isoflow::host {

// Adds a built-in system's formulas to a graph. Only what is asked for is traced, since the forces
// of a thousand bodies would not fit in one.
class Tracer {
 public:
  virtual ~Tracer() = default;
  virtual Nodes rhs(Formulas& formulas) const = 0;
  virtual NodeId invariant(Formulas& formulas, int which) const = 0;
};

struct TableFacts {
  std::string name;
  fs::path file;  // or empty
  double first;
  double last;
  bool is_bounded;  // it is an error to leave it
};

struct Problem {
  std::string name;
  detail::Probe probe;
  Names observables;
  Names events;
  Names summaries;  // and then the indicators
  Names sensitivities;
  std::map<std::string, int> arrays;  // the sizes of indexed variables and parameters
  detail::Extras extras;
  std::vector<TableFacts> tables;
  bool has_exact = false;
  bool is_large = false;

  // All that the user typed. For a built-in system that is its additions.
  Formulas typed;
  std::shared_ptr<const Tracer> tracer;  // of a built-in system

  std::string type;                    // in C++, of a built-in system
  std::shared_ptr<const void> object;  // of that type, or of the generated one

  bool logs_events() const {
    return std::any_of(typed.events.begin(), typed.events.end(),
                       [](const FormulaEvent& event) { return event.actions.logged; });
  }
  bool is_built_in() const { return tracer != nullptr; }
  bool is_generated() const {
    return !is_built_in() || !observables.empty() || !summaries.empty() ||
           extras.accumulators() > 0 || extras.own_spans;
  }
  // Whether its kernel has loops and works in an arena, although its formulas are written out.
  bool is_looped() const;
  // With the equations and invariants, whichever way the system was written.
  Formulas formulas() const;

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

// Relative paths start at `folder`.
Problem read_built_in(const Setting& setting, const fs::path& folder = {});
Problem read_own_equations(const Setting& setting, const fs::path& folder = {});

// The keys that a built-in system takes as own equations do.
const Names& addition_keys();
void read_additions(const Setting& setting, Problem& model, const fs::path& folder);

// In single precision the knots are rounded, so that the pieces agree with the kernel's modes.
std::vector<double> table_data(const Problem& model, bool single_precision);

// The keys weights, generator, centre and degree of an object.
Symmetry read_symmetry(const Setting& setting, const Names& variables);

// A list with a number per variable, or an object by name in which those left out take `fallback`.
std::vector<double> read_per_variable(const Setting& setting, const Names& variables,
                                      double fallback);

}  // namespace isoflow::host
