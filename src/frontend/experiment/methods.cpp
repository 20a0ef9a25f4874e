#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "frontend/experiment/experiment_reader.hpp"
#include "solver/stepper_choice.hpp"

namespace isoflow::host {
namespace {

void reject_keys(const Setting& setting, const Names& keys, const std::string& reason) {
  for (const std::string& key : keys) {
    if (const auto found = setting.find(key)) found->reject(reason);
  }
}

Projection read_projection(const Setting& setting, const Problem& system) {
  using Kind = ProjectionKind;
  if (!setting.is_text() && !setting.is_object())
    setting.reject(R"(must be a name such as "none" or "auto", or an object with a "kind")");
  if (!setting.is_text())
    setting.allow_only({"kind", "invariants", "order", "iterations", "metric", "guard", "cycle",
                        "weights", "generator", "centre", "degree"});
  Projection projection;
  projection.kind = static_cast<Kind>((setting.is_text() ? setting : setting.require("kind"))
                                          .one_of(projection_names(), "projection"));
  const std::string misplaced =
      fmt::format("has no meaning for the kind {}",
                  in_quotes(projection_names()[static_cast<int>(projection.kind)]));
  if (projection.kind == Kind::automatic || projection.kind == Kind::none)
    reject_keys(setting, {"invariants", "order", "iterations", "metric"}, misplaced);
  if (projection.kind != Kind::alternating) reject_keys(setting, {"cycle"}, misplaced);
  if (projection.kind != Kind::conjugate) reject_keys(setting, {"guard"}, misplaced);
  if (projection.kind != Kind::conjugate && projection.kind != Kind::linear)
    reject_keys(setting, {"weights", "generator", "centre", "degree"}, misplaced);

  if (const auto invariants = setting.find("invariants")) {
    if (invariants->items().empty())
      invariants->reject("must name an invariant; for no projection write \"none\"");
    for (const Setting& item : invariants->items())
      projection.invariants.push_back(item.one_of(system.invariant_names(), "invariant"));
  }
  if (const auto order = setting.find("order"))
    projection.order = static_cast<int>(order->whole_number(1, 4));
  if (const auto iterations = setting.find("iterations"))
    projection.iterations = static_cast<int>(iterations->whole_number(1, 1000));
  if (const auto metric = setting.find("metric"))
    projection.metric =
        metric->one_of({"euclidean", "scaled"}, "metric") == 0 ? Metric::euclidean : Metric::scaled;
  if (const auto guard = setting.find("guard")) projection.guard = guard->boolean();
  if (setting.find("weights") || setting.find("generator") || setting.find("centre") ||
      setting.find("degree")) {
    projection.symmetries = {read_symmetry(setting, system.description().variables)};
  }
  if (const auto cycle = setting.find("cycle")) {
    reject_keys(setting, {"invariants", "order", "iterations", "metric"},
                "belongs in the cycle's entries");
    if (cycle->items().empty()) cycle->reject("must hold at least one projection");
    for (const Setting& item : cycle->items())
      projection.cycle.push_back(read_projection(item, system));
  }
  return projection;
}

// The values of a key that takes one number or a list of them.
std::vector<double> read_levels(const Setting& setting) {
  std::vector<double> values;
  for (const Setting& item : setting.is_list() ? setting.items() : std::vector{setting})
    values.push_back(item.positive_number());
  if (values.empty() || values.size() > max_methods)
    setting.reject(fmt::format("must hold from 1 to {} numbers", max_methods));
  return values;
}

void read_step_limits(const Setting& setting, Method& method) {
  if (const auto first = setting.find("first_step")) method.first_step = first->positive_number();
  if (const auto longest = setting.find("max_step")) method.max_step = longest->positive_number();
  if (const auto most = setting.find("max_steps"))
    method.max_steps = most->whole_number(1, INT64_MAX);
}

Method with_tolerance(Method method, double tolerance, const Setting& setting,
                      const Names& variables) {
  const auto rtol = setting.find("rtol");
  const auto atol = setting.find("atol");
  method.rtol = rtol ? rtol->positive_number() : tolerance;
  method.atol = {tolerance};
  if (atol)
    method.atol = atol->is_list() || atol->is_object()
                      ? read_per_variable(*atol, variables, tolerance)
                      : std::vector{atol->number()};
  return method;
}

void plan(MethodSpec& spec, const Setting& setting, const Experiment& experiment) try {
  const detail::StepperInfo& info = spec.stepper->info;
  const Problem& system = experiment.problem;
  const detail::Extras extras = system.extras();
  if (extras.tangents() > 0 &&
      (info.splits || (info.second_order && !extras.hides_only_tangents())))
    throw detail::SettingError(
        "stepper",
        fmt::format("{} cannot carry the tangent equations of indicators and sensitivities{}; "
                    "use auto, or gauss6 for a symplectic map",
                    info.name, info.splits ? "" : " together with megno, integrals or means"));
  replan(experiment, spec);
  if (spec.is_implicit())
    setting.find("stepper").value_or(setting).blaming([&] { check_implicit(system); });
} catch (const detail::SettingError& error) {
  if (error.setting().rfind("system.", 0) == 0) throw;
  const std::string key =
      error.setting() == "rtol" && !setting.find("rtol") ? "tolerance" : error.setting();
  throw InputError(fmt::format("{}.{}: {}", setting.path(), key, error.problem()));
}

}  // namespace

const Names& projection_names() {
  static const Names names = {"auto",      "none",        "linear", "conjugate",
                              "nonlinear", "alternating", "newton"};
  return names;
}

std::vector<MethodSpec> read_methods(const Setting& setting, const std::string& name,
                                     const Experiment& experiment, Json& resolved) {
  setting.allow_only({"name", "stepper", "order", "split", "tolerance", "rtol", "atol", "step",
                      "first_step", "max_step", "max_steps", "precision", "projection"});
  MethodSpec common;
  common.family = name;
  const auto stepper = setting.find("stepper");
  common.has_default_stepper = !stepper && experiment.problem.noises.empty();
  Names choices = stepper_names();
  choices.emplace_back("auto");
  const bool is_noisy = !experiment.problem.noises.empty();
  const bool is_special = is_noisy || experiment.problem.extras().constrained;
  const std::string choice = stepper      ? choices[stepper->one_of(choices, "stepper")]
                             : is_special ? "auto"
                                          : choices[0];
  common.stepper = choice == "auto" ? &steppers().front() : &stepper_named(choice);
  if (choice == "auto" && is_special) choose_stepper(experiment, common);
  if (const std::string obstacle = obstacle_to(common.stepper->info, experiment); !obstacle.empty())
    stepper->reject(obstacle + "; use auto");
  const detail::StepperInfo& info = common.stepper->info;
  if (!info.needs_series)
    reject_keys(setting, {"order"}, "has a meaning only for the stepper taylor");
  if (const auto order = setting.find("order"))
    common.series_order =
        static_cast<int>(order->whole_number(lowest_series_order, highest_series_order));
  if (!info.needs_series && choice != "auto")
    reject_keys(setting, {"split"}, "has a meaning only for the steppers taylor and auto");
  if (const auto split = setting.find("split")) common.split = split->boolean();
  if (const auto precision = setting.find("precision"))
    common.single_precision = precision->one_of({"double", "single"}, "precision") == 1;
  if (common.single_precision && experiment.problem.extras().lagged > 0)
    setting.require("precision").reject("cannot hold the times of a past; delays need double");
  if (const auto projection = setting.find("projection"))
    common.method.projection = read_projection(*projection, experiment.problem);
  // Symmetries are sought around the starts.
  if (experiment.ensemble.given == GivenValues::Role::pending)
    common.method.projection = {ProjectionKind::none};

  const bool adaptive = info.kind == detail::StepKind::adaptive;
  if (adaptive) {
    reject_keys(setting, {"step"},
                fmt::format("has no meaning for {}, which chooses its own steps; set tolerance, or "
                            "choose a fixed-step stepper such as rk4",
                            choice));
  } else {
    reject_keys(
        setting, {"tolerance", "rtol", "atol", "first_step", "max_step"},
        fmt::format("has no meaning for {}, which has no error control; set step", info.name));
  }
  read_step_limits(setting, common.method);
  const char* level_key = adaptive ? "tolerance" : "step";
  const std::optional<Setting> levels =
      adaptive
          ? setting.find(level_key)
          : setting.require(
                level_key,
                fmt::format("{} has no error control, so give the length of its steps", info.name));
  const std::vector<double> values = levels ? read_levels(*levels) : std::vector{Method{}.rtol};
  const bool is_family = levels && levels->is_list();

  std::vector<MethodSpec> specs;
  for (const double value : values) {
    MethodSpec& spec = specs.emplace_back(common);
    spec.name = is_family ? fmt::format("{}_{}", name, value) : name;
    if (adaptive)
      spec.method =
          with_tolerance(spec.method, value, setting, experiment.problem.description().variables);
    spec.method.step = adaptive ? 0 : value;
    if (choice == "auto" && !is_special) choose_stepper(experiment, spec);
    if (info.needs_series) stepper->blaming([&] { plan_taylor(experiment, spec); });
    plan(spec, setting, experiment);
  }
  resolved = {{"name", name},
              {"stepper", choice},
              {level_key, nullptr},
              {"precision", "double"},
              {"projection", "auto"}};
  resolved.update(setting.json());
  resolved[level_key] = is_family ? Json(values) : Json(values[0]);
  return specs;
}

}  // namespace isoflow::host
