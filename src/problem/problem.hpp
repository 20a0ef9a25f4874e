// What is to be solved: equations, built-in or typed in, with their events, summaries and tables.
// It knows nothing of JSON, members, methods or devices.
#pragma once

#include <algorithm>
#include <isoflow/detail/probe.hpp>
#include <memory>

#include "problem/formulas.hpp"
#include "problem/rows.hpp"
#include "support/files.hpp"
#include "support/text.hpp"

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
  Names summaries;  // and then the indicators and the log-likelihood
  Names sensitivities;
  Names noises;
  std::map<std::string, int> arrays;  // the sizes of indexed variables and parameters
  std::vector<TableFacts> tables;
  std::map<int, std::shared_ptr<const RowSet>> event_rows;  // by the event's number
  std::shared_ptr<const RowSet> data;
  std::vector<Observed> observed;
  std::shared_ptr<std::vector<double>> rows =
      std::make_shared<std::vector<double>>();  // as in Clock
  bool has_total_derivatives = false;           // sensitivities count what a start's formula adds
  Names warnings;
  bool has_exact = false;
  bool is_large = false;

  // All that the user typed. For a built-in system that is its additions.
  Formulas formulas;
  std::shared_ptr<const Tracer> tracer;  // of a built-in system

  std::string type;                    // in C++, of a built-in system
  std::shared_ptr<const void> object;  // of that type, or of the generated one

  bool logs_events() const {
    return std::any_of(formulas.events.begin(), formulas.events.end(),
                       [](const FormulaEvent& event) { return event.actions.logged; });
  }
  std::vector<const RowSet*> row_sets() const {
    std::vector<const RowSet*> all;
    for (const auto& entry : event_rows) all.push_back(entry.second.get());
    if (data) all.push_back(data.get());
    return all;
  }
  bool is_built_in() const { return tracer != nullptr; }
  detail::Extras extras() const { return formulas.extras(); }
  // Whether its kernel has loops and works in an arena, although its formulas are written out.
  bool is_looped() const;
  // Whether it is typed in, and has so many variables that a team should share its formulas.
  bool is_long() const;
  // With the equations and invariants, whichever way the system was written.
  Formulas with_equations() const;

  const Description& description() const { return probe.description; }
  Names invariant_names() const {
    Names names;
    for (const Invariant& invariant : description().invariants) names.push_back(invariant.name);
    return names;
  }
};

}  // namespace isoflow::host
