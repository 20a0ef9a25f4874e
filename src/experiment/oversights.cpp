// Settings that can be run, but are seldom what was meant.
#include <fmt/format.h>

#include "experiment/experiment.hpp"

namespace isoflow::host {
namespace {

void warn_of_ignored_keys(const Setting& projection, Names& warnings) {
  const auto kind = projection.find("kind");
  for (const char* key : {"order", "iterations"}) {
    if (const auto ignored = projection.find(key); ignored && kind && kind->text() == "newton")
      warnings.push_back(
          ignored->path() +
          ": newton ignores this, and takes up to 20 steps of order 1; use nonlinear to choose");
  }
  if (const auto cycle = projection.find("cycle")) {
    for (const Setting& entry : cycle->items()) warn_of_ignored_keys(entry, warnings);
  }
}

}  // namespace

void warn_of_oversights(const Setting& ensemble, const Setting& methods, Experiment& experiment) {
  Names& warnings = experiment.warnings;
  if (const auto& file = experiment.ensemble.file; file && !file->ignored.empty()) {
    warnings.push_back(fmt::format("{}: ignoring columns that are no variable or parameter: {}",
                                   experiment.ensemble.file_path.string(),
                                   fmt::join(file->ignored, ", ")));
  }
  const auto& rules = experiment.ensemble.rules;
  const bool draws = std::any_of(rules.begin(), rules.end(), [](const ValueRule& rule) {
    using Kind = ValueRule::Kind;
    return rule.kind == Kind::uniform || rule.kind == Kind::normal || rule.kind == Kind::loguniform;
  });
  if (draws && experiment.ensemble.size == 1 && !ensemble.find("size"))
    warnings.emplace_back("values are drawn for one member only; set ensemble.size for more");
  for (const Setting& method : methods.items()) {
    if (const auto projection = method.find("projection"))
      warn_of_ignored_keys(*projection, warnings);
    const auto name = method.find("name");
    if (name && !method.find("stepper") &&
        index_of(stepper_names(), lower_case(name->text())) > 0) {
      warnings.push_back(fmt::format(
          R"({}: the name {} is only a label, and this runs dop853; add "stepper": "{}")",
          method.path(), in_quotes(name->text()), lower_case(name->text())));
    }
  }
  const auto warn_if_loose = [&](const MethodSpec& spec) {
    if (spec.method.step == 0 && spec.method.rtol >= 1)
      warnings.push_back(
          fmt::format("{}: a tolerance of {:g} controls no error; does its exponent lack a minus?",
                      spec.name, spec.method.rtol));
  };
  std::for_each(experiment.methods.begin(), experiment.methods.end(), warn_if_loose);
  if (experiment.reference) warn_if_loose(*experiment.reference);
}

}  // namespace isoflow::host
