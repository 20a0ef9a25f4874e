// Settings that can be run, but are seldom what was meant.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "frontend/experiment/experiment_reader.hpp"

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

// The parameters that the run behind a final.npy set, which that file does not hold.
Names parameters_set_by_earlier_run(const fs::path& file) {
  std::error_code ignored;
  const fs::path path = file.parent_path().parent_path() / "summary.json";
  if (file.filename() != "final.npy" || !fs::is_regular_file(path, ignored)) return {};
  const Json summary = Json::parse(read_file(path), nullptr, false);
  const Json::json_pointer ensemble("/experiment/ensemble");
  Names names;
  if (!summary.is_object() || !summary.contains(ensemble) || !summary.contains("parameters"))
    return names;
  for (const Json& name : summary["parameters"]) {
    if (name.is_string() && (summary[ensemble].contains("file") ||
                             summary.contains(ensemble / "values" / name.get<std::string>())))
      names.push_back(name);
  }
  return names;
}

void warn_about_file(const Ensemble& ensemble, Names& warnings) {
  const MemberTable& file = *ensemble.file;
  const std::string source = ensemble.file_path.empty() ? "members" : ensemble.file_path.string();
  if (!file.ignored.empty())
    warnings.push_back(fmt::format("{}: ignoring columns that are no variable or parameter: {}",
                                   source, fmt::join(file.ignored, ", ")));
  if (file.units_line > 0)
    warnings.push_back(fmt::format("{}: line {} is skipped as a row of units; nothing is converted",
                                   source, file.units_line));

  const bool gives_variables = std::any_of(file.columns.begin(), file.columns.end(),
                                           [&](int column) { return column < ensemble.variables; });
  const Names set_earlier = parameters_set_by_earlier_run(ensemble.file_path);
  Names missing;
  for (const int column : ensemble.defaulted) {
    const std::string& name = ensemble.columns[column];
    if (column < ensemble.variables
            ? gives_variables
            : column < ensemble.variables + ensemble.parameters && index_of(set_earlier, name) >= 0)
      missing.push_back(name);
  }
  constexpr std::size_t most_named = 12;
  if (missing.size() > most_named) missing.resize(most_named), missing.emplace_back("...");
  if (!missing.empty())
    warnings.push_back(
        fmt::format("{}: it does not give {}, so the system's default is used; give that in the "
                    "file or in ensemble.values",
                    source, fmt::join(missing, ", ")));
}

}  // namespace

void warn_of_oversights(const Setting& ensemble, const Setting& methods, Experiment& experiment) {
  Names& warnings = experiment.warnings;
  const bool is_overridden = experiment.ensemble.given != GivenValues::Role::file;
  if (experiment.ensemble.file && !(is_overridden && experiment.ensemble.file_path.empty()))
    warn_about_file(experiment.ensemble, warnings);
  const auto& rules = experiment.ensemble.rules;
  const bool draws = std::any_of(rules.begin(), rules.end(), [&](const ValueRule& rule) {
    return rule.is_drawn() && rule.column < experiment.ensemble.tangent_column;
  });
  if (draws && !is_overridden && experiment.ensemble.size == 1 && !ensemble.find("size") &&
      !ensemble.find("repeat"))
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
  warn_of_jumps(experiment);
  warn_of_scales(methods, experiment);
  const auto warn_if_loose = [&](const MethodSpec& spec) {
    for (const std::string& warning : spec.plan.warnings)
      warnings.push_back(spec.name + ": " + warning);
    if (spec.method.step == 0 && spec.method.rtol >= 1)
      warnings.push_back(
          fmt::format("{}: a tolerance of {:g} controls no error; does its exponent lack a minus?",
                      spec.name, spec.method.rtol));
  };
  std::for_each(experiment.methods.begin(), experiment.methods.end(), warn_if_loose);
  if (experiment.reference) warn_if_loose(*experiment.reference);
}

}  // namespace isoflow::host
