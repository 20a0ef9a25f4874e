// Checks times and step settings, and lays them out for the kernels.
#include <algorithm>
#include <climits>

#include "planner/projection.hpp"
#include "planner/text.hpp"

namespace isoflow {

std::vector<double> evenly_spaced(double start, double end, std::int64_t count) {
  std::vector<double> times(std::max<std::int64_t>(count, 0), end);
  // Multiplying first gives the nearest doubles to 0.1, 0.2, 0.3, … on a span such as [0, 10].
  for (std::int64_t i = 0; i + 1 < count; ++i) {
    const double offset = (end - start) * static_cast<double>(i) / static_cast<double>(count - 1);
    times[i] = std::clamp(start + offset, std::min(start, end), std::max(start, end));
  }
  return times;
}

namespace detail {
namespace {

constexpr std::int64_t default_max_steps = 10'000'000;

void require(bool holds, const std::string& setting, double value, const std::string& rule) {
  if (!holds) throw SettingError(setting, fmt::format("{} {}", value, rule));
}

void require_positive_or_unset(const std::string& setting, double value) {
  require(value >= 0, setting, value, "must be positive");
}

std::int64_t whole_count(double count) { return static_cast<std::int64_t>(std::min(count, 1e18)); }

void plan_schedule(const Time& time, MethodPlan& plan) {
  Schedule& schedule = plan.schedule;
  const double direction = time.end < time.start ? -1 : 1;
  schedule.direction = direction;
  schedule.start = direction * time.start;
  schedule.end = direction * time.end;
  schedule.span = schedule.end - schedule.start;
  for (const double output : time.outputs) {
    const double along = direction * output;
    schedule.at_start += along == schedule.start ? 1 : 0;
    schedule.before_end += along < schedule.end ? 1 : 0;
    plan.outputs.push_back(along < schedule.end ? along : infinity);
  }
  schedule.count = static_cast<int>(time.outputs.size());
  plan.outputs.push_back(infinity);
}

void plan_tolerances(const Method& method, int variables, bool single_precision, MethodPlan& plan) {
  const double finest =
      single_precision ? machine_epsilon<float> / 16 : machine_epsilon<double> / 4;
  require(method.rtol >= finest && std::isfinite(method.rtol), "rtol", method.rtol,
          fmt::format("must be finite and at least {:.1e}, the limit of {} precision", finest,
                      single_precision ? "single" : "double"));
  if (method.atol.size() != 1 && static_cast<int>(method.atol.size()) != variables) {
    throw SettingError(
        "atol", fmt::format("there are {} values; give one, or one for each of the {} variables",
                            method.atol.size(), variables));
  }
  for (int i = 0; i < variables; ++i) {
    const double atol = method.atol[method.atol.size() == 1 ? 0 : i];
    require(atol >= 0 && std::isfinite(atol), "atol", atol, "must be finite and not negative");
    // A component that stays at zero must not divide by zero.
    plan.atol.push_back(std::max(atol, single_precision ? 1e-30 : 1e-280));
  }
  plan.settings.rtol = method.rtol;
}

// So that a tolerance gives about the same error with any stepper. At loose tolerances estimates
// are too unsure to be relaxed.
void use_slack(const Method& method, const StepperInfo& stepper, MethodPlan& plan) {
  const double digits =
      -std::log10(std::max(method.rtol, *std::min_element(plan.atol.begin(), plan.atol.end())));
  const double factor =
      std::pow(10, std::clamp(0.4 * (digits - 3), 0.0, stepper.slack(std::max(digits, 0.0))));
  plan.settings.rtol = method.rtol * factor;
  for (double& atol : plan.atol) atol *= factor;
}

// Formulas keep time in double; a system in C++ takes it in the state's precision.
void check_time_resolution(const Survey& survey, const Time& time, MethodPlan& plan) {
  const double resolution =
      machine_epsilon<float> * std::max(std::abs(time.start), std::abs(time.end));
  if (survey.probe.keeps_time_wide || survey.start.x.empty() ||
      resolution <= 1e-5 * plan.schedule.span.wide)
    return;
  Point point = survey.start;
  point.t = time.start;
  const std::vector<double> first = survey.probe.rhs(point);
  bool varies = false;
  for (int i = 1; i <= 256 && !varies; ++i) {
    point.t = time.start + std::fmod(i * 0.6180339887498949, 1.0) * (time.end - time.start);
    varies = survey.probe.rhs(point) != first;
  }
  if (varies)
    plan.warnings.push_back(
        fmt::format("in single precision these equations see the time only to about {:.1g}; start "
                    "nearer to t = 0, or use double precision",
                    resolution));
}

void check_stepper_suits(const Probe& probe, const StepperInfo& stepper) {
  if (stepper.splits && !probe.separable) {
    throw SettingError(
        "stepper",
        fmt::format("{} is a splitting method, and this system is not separable: the positions' "
                    "rates must depend on the momenta alone, and the momenta's on the positions "
                    "alone; gauss4 and gauss6 are symplectic for any Hamiltonian",
                    stepper.name));
  }
  if (stepper.second_order && !probe.not_second_order.empty()) {
    throw SettingError(
        "stepper",
        fmt::format("{} is for q'' = f(t, q), as from H = p^2/2m + V(q), and {}; use auto",
                    stepper.name, probe.not_second_order));
  }
  if (stepper.kind == StepKind::density && !probe.has_step_density) {
    throw SettingError(
        "stepper",
        fmt::format("{} needs the system's step_density, and this one has none; use suzuki8",
                    stepper.name));
  }
}

}  // namespace

void check_time(const Time& time) {
  require(std::isfinite(time.start), "time.start", time.start, "must be finite");
  require(std::isfinite(time.end - time.start), "time.end", time.end, "must be finite");
  require(time.outputs.size() < INT_MAX, "time.outputs", static_cast<double>(time.outputs.size()),
          "outputs are too many");
  const double direction = time.end < time.start ? -1 : 1;
  double previous = time.start;
  for (const double output : time.outputs) {
    if (!(output >= std::min(time.start, time.end) && output <= std::max(time.start, time.end))) {
      throw SettingError("time.outputs",
                         fmt::format("{} is not between the start, {}, and the end, {}", output,
                                     time.start, time.end));
    }
    if (direction * output < direction * previous) {
      throw SettingError("time.outputs",
                         fmt::format("{} follows {}; outputs go in order from the start to the end",
                                     output, previous));
    }
    previous = output;
  }
}

MethodPlan plan_method(const Survey& survey, const StepperInfo& stepper, bool single_precision,
                       const Time& time, const Method& method) {
  check_stepper_suits(survey.probe, stepper);
  MethodPlan plan;
  plan_schedule(time, plan);
  StepSettings& settings = plan.settings;
  require_positive_or_unset("max_steps", static_cast<double>(method.max_steps));
  settings.max_steps = stepper.kind == StepKind::adaptive ? default_max_steps : INT64_MAX;

  if (stepper.kind == StepKind::adaptive) {
    require(method.step == 0, "step", method.step,
            fmt::format("has no meaning for {}, which chooses its own steps; set tolerance, "
                        "first_step or max_step",
                        stepper.name));
    require_positive_or_unset("first_step", method.first_step);
    require_positive_or_unset("max_step", method.max_step);
    plan_tolerances(method, survey.probe.variables(), single_precision, plan);
    use_slack(method, stepper, plan);
    settings.first_step_given = method.first_step > 0;
    settings.first_step = method.first_step;
    settings.max_step = method.max_step > 0 ? method.max_step : infinity;
  } else {
    require(method.step > 0 && std::isfinite(method.step), "step", method.step,
            fmt::format("must be positive and finite: {} has no error control", stepper.name));
    const double steps = (plan.schedule.end - plan.schedule.start) / method.step;
    require(steps < 1e15 || method.max_steps > 0, "step", method.step,
            fmt::format("would take {:.3g} steps; the limit is 1e15", steps));
    // For the audit of invariants, and for events at the edge of the equations' domain.
    plan_tolerances({single_precision ? 1e-6 : 1e-9, {0}}, survey.probe.variables(),
                    single_precision, plan);
    settings.step = method.step;
    // A span that is a whole number of steps but for rounding gets no sliver of a last one.
    settings.step_count = whole_count(std::ceil(steps * (1 - 8 * machine_epsilon<double>)));
    if (stepper.kind == StepKind::density)
      settings.max_steps = std::max(default_max_steps, whole_count(100 * steps));
  }
  if (method.max_steps > 0) settings.max_steps = method.max_steps;
  plan.projection = plan_projection(survey, stepper, method.projection, plan.atol);
  if (single_precision) check_time_resolution(survey, time, plan);
  plan.needs = needs_of(plan.projection) |
               (plan.schedule.at_start < plan.schedule.before_end ? need::outputs : 0);
  return plan;
}

}  // namespace detail
}  // namespace isoflow
