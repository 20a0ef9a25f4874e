// An experiment file, checked and planned: whatever is wrong with it is found here, before any
// work.
#pragma once

#include <isoflow/detail/planner.hpp>

#include "ensemble/ensemble.hpp"

namespace isoflow::host {

inline constexpr std::int64_t max_outputs = 1'000'000;
inline constexpr std::size_t max_methods = 1000;
inline constexpr double max_statistics_rows = 2e7;

struct StepperEntry {
  detail::StepperInfo info;
  std::string type;  // in C++
};

const std::vector<StepperEntry>& steppers();
Names stepper_names();
const StepperEntry& stepper_named(const std::string& name);
const Names& projection_names();  // in the order of ProjectionKind

struct MethodSpec {
  std::string name;
  std::string family;  // the name in the file; several methods share it if that gave a list
  const StepperEntry* stepper = nullptr;
  int series_order = 0;  // of taylor
  std::string reason;    // for the stepper, if `auto` chose it
  bool has_default_stepper = false;
  bool single_precision = false;
  Method method;
  detail::MethodPlan plan;

  // Such as "taylor of order 14".
  std::string stepper_text() const;
  bool is_implicit() const { return stepper->info.needs_jacobian; }
};

struct Saved {
  bool initial = true;
  bool final = true;
  bool members = true;
  bool trajectories = false;
  bool events = true;
  bool quantities = true;
  bool observables = false;  // at each output
};

struct Experiment {
  fs::path file;
  std::shared_ptr<const Json> resolved;  // with defaults filled in; itself a valid experiment
  Problem problem;
  // With spans of their own, the longest among some members; its outputs may then be fractions.
  Time time;
  bool outputs_are_fractions = false;
  Ensemble ensemble;
  detail::Survey survey;
  std::vector<MethodSpec> methods;
  bool exact_reference = false;
  std::optional<MethodSpec> reference;
  Saved save;
  Names quantities;        // the variables, the invariants' errors, the observables, and `error`
  Names final_quantities;  // those, the summaries and the indicators
  bool wants_statistics = true;  // without them there are only the saved arrays and the counts
  Names warnings;

  bool has_reference() const { return exact_reference || reference; }
  // The methods, and then the reference if it is one.
  std::size_t integrations() const { return methods.size() + (reference ? 1 : 0); }
  const MethodSpec& integration(std::size_t i) const {
    return i < methods.size() ? methods[i] : *reference;
  }
  int variables() const { return ensemble.variables; }
  // Of quantities.npy, as places in final_quantities.
  std::vector<int> saved_quantities() const;
  // Of statistics: the outputs, and then the final state.
  int rows() const { return static_cast<int>(time.outputs.size()) + 1; }
};

Experiment read_experiment(const Json& document, const fs::path& folder, GivenValues given = {});

// `overrides` are as for --set. Messages start with the file's name.
Experiment load_experiment(const fs::path& path, const Names& overrides);

// One method for each tolerance or step that the object lists. Writes the object back, resolved.
std::vector<MethodSpec> read_methods(const Setting& setting, const std::string& name,
                                     const Experiment& experiment, Json& resolved);

void read_time(const Setting& setting, Experiment& experiment, Json& resolved);
// Refuses a table that no member's span fits in.
void check_tables(const Setting& system, const Experiment& experiment);
// As detail::plan_method, with hidden variables and members' own spans.
detail::MethodPlan plan_for(const Experiment& experiment, const MethodSpec& spec, const Time& time,
                            bool fractions);
void replan(const Experiment& experiment, MethodSpec& spec);
// Replaces the method's stepper, and plans it anew.
void impose_stepper(const Experiment& experiment, const std::string& name, int series_order,
                    MethodSpec& spec);

// These add to the experiment's warnings; the last calls the others.
void warn_of_jumps(Experiment& experiment);
void warn_of_scales(const Setting& methods, Experiment& experiment);
void warn_of_oversights(const Setting& ensemble, const Setting& methods, Experiment& experiment);

}  // namespace isoflow::host
