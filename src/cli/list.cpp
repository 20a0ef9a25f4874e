#include <fmt/format.h>
#include <fmt/ranges.h>

#include <nlohmann/json.hpp>

#include "cli/commands.hpp"

namespace isoflow::host {
namespace {

using Rows = std::vector<Names>;

Problem default_system(const std::string& name) {
  return read_built_in(Setting(Json(name), "system"));
}

Rows system_rows() {
  Rows rows;
  for (const std::string& name : built_in_names())
    rows.push_back({"  " + name, default_system(name).description().summary});
  return rows;
}

Rows stepper_rows() {
  Rows rows = {{"  auto", "", "tolerance",
                "the fastest for the equations and the tolerance; says what it chose"}};
  for (const StepperEntry& entry : steppers()) {
    rows.push_back(
        {std::string("  ") + entry.info.name,
         entry.info.needs_series ? "any order" : fmt::format("order {}", entry.info.order),
         entry.info.kind == detail::StepKind::adaptive ? "tolerance" : "step", entry.info.summary});
  }
  return rows;
}

Rows projection_rows() {
  const char* summaries[] = {
      "the default; says what it chose",
      "plain integration",
      "scales the state along an invariant's symmetry; exact, and nearly free",
      "scales in the coordinates of an invariant's map; exact",
      "corrects along the gradients of any invariants; keys: order, iterations",
      "one projection of a cycle after each step",
      "standard orthogonal projection, iterated to 1e-13; the baseline"};
  Rows rows;
  for (const std::string& name : projection_names())
    rows.push_back({"  " + name, summaries[rows.size()]});
  return rows;
}

void describe_system(const std::string& name) {
  const Problem system = default_system(name);
  const Description& description = system.description();
  Names parameters = description.parameters;
  parameters.insert(parameters.end(), description.start_parameters.begin(),
                    description.start_parameters.end());
  const Names& variables = description.variables;
  const bool field = description.field_spacing > 0;
  Rows rows = {{name, description.summary},
               {"variables", field ? variables.front() + " ... " + variables.back()
                                   : fmt::format("{}", fmt::join(variables, ", "))}};
  const auto add = [&](const char* label, const Names& names) {
    if (!names.empty()) rows.push_back({label, fmt::format("{}", fmt::join(names, ", "))});
  };
  add("parameters", parameters);
  add("invariants", system.invariant_names());
  add("options", built_in_options(name));
  for (const auto& [value, formula] : description.defaults)
    rows.push_back({value == description.defaults.begin()->first ? "defaults" : "",
                    fmt::format("{} = {}", value, formula)});
  if (system.has_exact) rows.push_back({"reference", "\"exact\" is available"});
  fmt::print("{}", aligned_table(rows, 2));
}

}  // namespace

void list_command(const std::string& name) {
  if (index_of(built_in_names(), name) >= 0) return describe_system(name);
  const std::pair<std::string, Rows> sections[] = {
      {"systems", system_rows()}, {"steppers", stepper_rows()}, {"projections", projection_rows()}};
  Names known;
  for (const auto& [title, rows] : sections) {
    if (name.empty() || name == title)
      fmt::print("{}:\n{}", title, aligned_table(rows, rows[0].size()));
    known.push_back(title);
    for (const Names& row : rows) {
      known.emplace_back(trimmed(row[0]));
      if (name == known.back()) fmt::print("{}", aligned_table({row}, row.size()).substr(2));
    }
  }
  if (!name.empty() && index_of(known, name) < 0)
    throw InputError(in_quotes(name) + " is no system, stepper or projection" +
                     suggestion(name, known));
}

}  // namespace isoflow::host
