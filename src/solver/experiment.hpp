// A Problem with its members, times and methods, checked and planned: all that a solver is made
// from.
#pragma once

#include <isoflow/detail/planner.hpp>

#include "backend/backend.hpp"
#include "codegen/kernel_spec.hpp"
#include "ensemble/ensemble.hpp"
#include "support/json.hpp"

namespace isoflow::host {

struct MethodSpec {
  std::string name;
  std::string family;  // the name in the file; several methods share it if that gave a list
  const StepperEntry* stepper = nullptr;
  int series_order = 0;       // of taylor
  int series_head = 0;        // its terms in double, if the others are single; else 0
  std::optional<bool> split;  // as the method says; otherwise where it pays
  std::string reason;         // for the stepper, if `auto` chose it
  bool has_default_stepper = false;
  bool single_precision = false;
  bool halves_steps = false;  // on the path of steps that are twice as long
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
  bool trajectory_sensitivities = false;
  bool quantity_sensitivities = false;
  std::int64_t steps = 0;  // the first so many, with their times; only a Solver saves them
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
  BuildFacts build;  // of the backend that it was made to suit

  bool has_reference() const { return exact_reference || reference; }
  // The methods, and then the reference if it is one.
  std::size_t integrations() const { return methods.size() + (reference ? 1 : 0); }
  const MethodSpec& integration(std::size_t i) const {
    return i < methods.size() ? methods[i] : *reference;
  }
  std::vector<KernelMethod> kernel_methods() const;  // of those
  int variables() const { return ensemble.variables; }
  // Invariants whose starting values are noted at each output, since events may change them.
  std::int64_t origin_count() const {
    return problem.extras().acts ? problem.probe.invariants() : 0;
  }
  // False if what was planned around the sampled members may not hold for others.
  bool suits_any_values() const;
  // Of quantities.npy, as places in final_quantities.
  std::vector<int> saved_quantities() const;
  Names saved_quantity_names() const;
  // Of statistics: the outputs, and then the final state.
  int rows() const { return static_cast<int>(time.outputs.size()) + 1; }
};

// As detail::plan_method, with hidden variables and members' own spans.
detail::MethodPlan plan_for(const Experiment& experiment, const MethodSpec& spec, const Time& time,
                            bool fractions);
void replan(const Experiment& experiment, MethodSpec& spec);
// Replaces the method's stepper, and plans it anew.
void impose_stepper(const Experiment& experiment, const std::string& name, int series_order,
                    int series_head, MethodSpec& spec);

}  // namespace isoflow::host
