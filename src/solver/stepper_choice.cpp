#include "solver/stepper_choice.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "codegen/emit_series.hpp"
#include "graph/exponentials.hpp"
#include "graph/narrow_features.hpp"
#include "problem/implicit.hpp"
#include "problem/noise.hpp"
#include "solver/stepper_prices.hpp"
#include "solver/stiffness.hpp"

namespace isoflow::host {
namespace {

// Of coefficients, which for a pack of members then fill half of the usual stack.
constexpr int most_series_scalars = 60'000;
constexpr int most_variables_for_series = 64;

// A stepper's price for one system, in operations.
struct Candidate {
  const char* name;
  int order;  // of a series
  double scale;
  double exponent;
  double attempt;
  double interpolant;  // to make, for events
  double sample;       // one look into a step that has it
  double output;
  double live;                      // scalars that it holds at once
  bool shares_interpolant = false;  // among a step's outputs
  int head = 0;                     // of a series that is split
};

// So many that rounding the next to a float is within the step's error, and does not shorten the
// step. The terms of a linear system fall late, as hʲ/j!, and those of others almost evenly.
int terms_in_double(int order, double digits, bool is_linear) {
  const double log_last = -(digits - series_leeway) * std::log(10.0);
  const auto log_factorial = [&](int j) { return (is_linear ? 1 : 0.1) * std::lgamma(j + 1); };
  const double log_step = (log_factorial(order) + log_last) / order;
  const auto log_term = [&](int j) { return j * log_step - log_factorial(j); };
  int head = order;
  while (head > 3 && log_term(head) + std::log(float_rounding) < log_last) --head;
  return head;
}

bool searches_steps(const Problem& system) {
  if (system.extras().counted > system.extras().timers || system.extras().peaks > 0) return true;
  Formulas copy = system.formulas;
  return !freeze_switches(copy).margins.empty();
}

class Estimate {
 public:
  Estimate(const Problem& system, const MethodSpec& spec, bool wants_series, bool for_gpu)
      : for_gpu_(for_gpu),
        n_(system.probe.variables() + system.extras().hidden()),
        digits_(std::max(-std::log10(spec.method.rtol), 1.0)),
        overhead_(loop_operations + (system.probe.invariants() > 0 ? projection_operations : 0)) {
    // Tracing a large built-in system would take long, and tell nothing new.
    if ((system.is_large || system.is_looped()) && !wants_series) return;
    Formulas formulas = system.extras().hidden() > 0
                            ? ExtendedSystem(system.with_equations()).system
                            : system.with_equations();
    const Nodes rates = share_exponentials(formulas.graph, formulas.rhs, spec.single_precision);
    rhs_ = emit_code(formulas.graph, rates, [](Input /*input*/) { return std::string(); }).cost;
    if (!wants_series) return;
    series_ = plan_series(formulas.graph, rates, spec.single_precision);
    must_split_ = spec.split.value_or(false);
    // Steps that max_step shortens are better than the tolerance, which floats would spoil.
    const bool wants_split = spec.split.value_or(spec.method.max_step == 0);
    may_split_ = wants_split && !spec.single_precision && !system.is_large && !system.is_long() &&
                 !series_.is_tabled() && series_.suits_floats(formulas.graph);
    // A step that is searched needs all its terms in double again, and floats fail near a pole.
    formulas.graph.limit *= 16;
    if (may_split_ && !must_split_)
      may_split_ =
          !searches_steps(system) &&
          test_narrow_features(formulas.graph, rates, rates, SampledBy::stepper).found == no_node;
  }

  double rhs() const { return rhs_; }

  Candidate candidate(const StepperPrice& p) const {
    const double stage = rhs_ + p.stage_sums * n_;
    return {p.name,
            0,
            p.scale,
            p.exponent,
            p.attempt * stage + overhead_,
            p.interpolant * stage + p.interpolant_sums * n_,
            p.sample * n_,
            p.output * stage,
            p.live * n_,
            p.shares_interpolant};
  }

  Candidate taylor(int order) const {
    const double live = order * series_.width();
    const double crowding = series_.is_tabled()               ? tabled_factor
                            : live > spilled_coefficients     ? spilled_factor
                            : series_.is_wide()               ? wide_factor
                            : series_.width() <= narrow_width ? narrow_factor
                                                              : 1;
    int head = terms_in_double(order, digits_, series_.is_linear());
    head += series_.is_written_out(order, for_gpu_) ? 0 : head % 2;  // loops take two at a time
    const auto attempt_with = [&](int in_double) {
      const auto work = [&](int terms) {
        return crowding * series_.operations(terms) + 2.4 * terms * n_;
      };
      const double rounding = in_double < order ? split_rounding * series_.width() * in_double : 0;
      return work(in_double) + float_share * (work(order) - work(in_double)) + rounding +
             2.3 * rhs_ + overhead_ + series_overhead;
    };
    const bool pays = head < order && attempt_with(head) < worthwhile_split * attempt_with(order);
    if (!may_split_ || head + 2 > order || !(pays || must_split_)) head = 0;
    return {"taylor",
            order,
            series_scale,
            1.0 / (order + 1),
            attempt_with(head > 0 ? head : order),
            0,
            order * n_,
            order * n_,
            live + 3 * n_,
            false,
            head};
  }

  // For a run in which dop853 would make a few hundred attempts.
  double price(const Candidate& c, bool searches, double outputs) const {
    const double attempts =
        300 * c.scale * std::pow(10, digits_ * (c.exponent - stepper_prices[0].exponent));
    if (searches)
      return attempts * (c.attempt + c.interpolant + 8 * c.sample + search_operations) +
             outputs * c.sample;
    return attempts * c.attempt + (c.shares_interpolant
                                       ? std::min(outputs, attempts) * c.output + outputs * c.sample
                                       : outputs * c.output);
  }

 private:
  bool for_gpu_, may_split_ = false, must_split_ = false;
  double n_;
  double digits_;
  double overhead_;
  double rhs_ = 20 * n_;
  SeriesPlan series_;
};

// Empty if there is none.
std::string reason_to_be_implicit(const Experiment& experiment, const MethodSpec& spec) {
  if (experiment.problem.extras().constrained) return "the system has constraints";
  const std::optional<Stiffness> found =
      experiment.problem.is_large ? std::nullopt : find_stiffness(experiment, spec.method);
  if (!found) return {};
  try {
    check_implicit(experiment.problem);
  } catch (const InputError&) {
    return {};  // the run will warn that it is stiff
  }
  return fmt::format(
      "the equations are stiff: at t = {:.2g} something decays in a time of {:.2g}, and the "
      "solution takes {:.2g} to change",
      found->t, 1 / found->rate, found->time_scale);
}

void choose_for_noise(const Experiment& experiment, MethodSpec& spec) {
  const char* const reasons[] = {"", "the equations are Langevin's", "the noise is additive",
                                 "the noise depends on the state, and commutes",
                                 "the noises do not commute"};
  spec.stepper = &*std::find_if(
      steppers().begin(), steppers().end(),
      [&](const StepperEntry& entry) { return obstacle_to(entry.info, experiment).empty(); });
  spec.reason = reasons[static_cast<int>(spec.stepper->info.noise)];
}

}  // namespace

void check_implicit(const Problem& system) {
  Formulas formulas = system.with_equations();
  // Where tables serve, tangents add nothing to them.
  if (system.is_long() && !formulas.indicators.megno)
    formulas.sensitivities.clear(), formulas.indicators = {};
  formulas.graph.limit *= 16;
  ExtendedSystem all(std::move(formulas));
  const ImplicitPlan plan(all);
}

std::string obstacle_to(const detail::StepperInfo& stepper, const Experiment& experiment) {
  using Kind = detail::NoiseKind;
  const Formulas& system = experiment.problem.formulas;
  if ((stepper.noise == Kind::none) != (system.noises == 0))
    return system.noises == 0 ? "is for equations with noises, and these have none"
                              : "cannot take noise";
  if (!system.residuals.empty() && !stepper.needs_jacobian) return "cannot take constraints";
  if (!system.lagged.empty() && stepper.past_terms == 0)
    return "cannot take delays, as dop853, rk45 and rodas5p can";
  if (stepper.noise == Kind::additive && !is_additive(system))
    return "is for noise that does not depend on the state";
  if (stepper.noise == Kind::commuting &&
      !commutes(system, experiment.ensemble.sample_starts(), experiment.time))
    return "is for noises that commute, and these do not";
  if (stepper.noise != Kind::langevin) return {};
  Formulas copy = system;
  return find_frictions(copy)
             ? ""
             : "is for Langevin's equations: q' = v and v' = F(q) - gamma*v + sigma*xi";
}

void choose_stepper(const Experiment& experiment, MethodSpec& spec) {
  if (!experiment.problem.noises.empty()) return choose_for_noise(experiment, spec);
  const bool for_gpu = experiment.build.is_for_gpu();
  const Problem& system = experiment.problem;
  if (system.description().field_spacing > 0) {
    spec.stepper = &stepper_named("dop853");
    spec.reason = "a field's steps are bounded by stability, so a higher order gains nothing";
    return;
  }
  if (const std::string reason = reason_to_be_implicit(experiment, spec);
      !reason.empty() || system.extras().lagged > 0) {
    spec.stepper = &stepper_named(reason.empty() ? "dop853" : "rodas5p");
    spec.series_order = spec.series_head = 0;
    spec.reason = reason.empty() ? "delays read the interpolant, and its is the best" : reason;
    return;
  }
  const bool expands = !system.is_large && experiment.variables() + system.extras().hidden() <=
                                               most_variables_for_series;
  const Estimate estimate(system, spec, expands, for_gpu);
  const bool second_order =
      system.probe.not_second_order.empty() && system.extras().hides_only_tangents();
  std::vector<Candidate> candidates;
  // A GPU's thread has 255 registers, of which the loop takes some 50, and a double takes two.
  // Where even stages spill, they still take part.
  double most_live = !for_gpu ? most_series_scalars : spec.single_precision ? 200 : 100;
  for (const StepperPrice& row : stepper_prices) {
    if (stepper_named(row.name).info.second_order && !second_order) continue;
    candidates.push_back(estimate.candidate(row));
    if (for_gpu) most_live = std::max(most_live, candidates.back().live);
  }
  for (const int order : series_orders) {
    if (expands) candidates.push_back(estimate.taylor(order));
  }

  const bool searches = searches_steps(system);
  // The usual hundred are left out, so that they do not change the choice, and with it the steps.
  double outputs = std::max(static_cast<double>(experiment.time.outputs.size()) - 128, 0.0);
  // Observations are taken to be as many as the steps, so that new data change no kernel.
  if (system.data) outputs += 300;
  const Candidate usual = candidates.front();
  Candidate best = usual;
  const auto price = [&](const Candidate& c) { return estimate.price(c, searches, outputs); };
  for (const Candidate& candidate : candidates) {
    // In a near tie dop853 is the safer, since it is stable for the longest steps for its price.
    if (candidate.live <= most_live &&
        price(candidate) < std::min(price(best), 0.95 * price(usual)))
      best = candidate;
  }
  spec.stepper = &stepper_named(best.name);
  spec.series_order = best.order;
  spec.series_head = best.head;
  spec.reason = fmt::format(
      "{}equations of about {:.0f} operations{}{}{}: {}", second_order ? "second-order " : "",
      estimate.rhs(), searches ? ", with events or switches" : "",
      outputs > 0 ? ", with many outputs" : "", for_gpu ? ", in a GPU's registers" : "",
      price(best) < price(usual)
          ? fmt::format("an estimated {:.1f} times as fast as dop853", price(usual) / price(best))
          : "no other is expected to be faster");
}

void suit_backend(const Backend& backend, Experiment& experiment) {
  experiment.build = backend.facts();
  const auto choose_again = [&](MethodSpec& spec) {
    if (!experiment.build.is_for_gpu() || (spec.reason.empty() && spec.series_order == 0)) return;
    spec.reason.empty() ? plan_taylor(experiment, spec) : choose_stepper(experiment, spec);
    replan(experiment, spec);
  };
  std::for_each(experiment.methods.begin(), experiment.methods.end(), choose_again);
  if (experiment.reference) choose_again(*experiment.reference);
}

void plan_taylor(const Experiment& experiment, MethodSpec& spec) {
  const Estimate estimate(experiment.problem, spec, true, experiment.build.is_for_gpu());
  if (spec.series_order == 0) {
    spec.series_order =
        *std::min_element(std::begin(series_orders), std::end(series_orders), [&](int a, int b) {
          return estimate.price(estimate.taylor(a), false, 0) <
                 estimate.price(estimate.taylor(b), false, 0);
        });
  }
  const Candidate chosen = estimate.taylor(spec.series_order);
  spec.series_head = chosen.head;
  if (const double live = chosen.live; live > most_series_scalars) {
    throw InputError(fmt::format(
        "these equations' series have {:.0f} coefficients, and the limit is {}; use auto", live,
        most_series_scalars));
  }
}

}  // namespace isoflow::host
