#include "frontend/experiment/experiment_reader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <isoflow/detail/stack.hpp>
#include <nlohmann/json.hpp>
#include <set>

namespace isoflow::host {
namespace {

Problem read_system(const Setting& setting, const Surroundings& around) {
  if (setting.is_text()) return read_built_in(setting, around);
  if (!setting.is_object()) setting.reject("must be a system's name, or an object");
  for (const char* key : {"variables", "equations", "coordinates", "momenta", "hamiltonian"}) {
    if (setting.find(key)) return read_own_equations(setting, around);
  }
  return setting.find("name") ? read_built_in(setting, around)
                              : read_own_equations(setting, around);
}

void resolve_files(const Problem& system, Json& resolved) {
  for (const TableFacts& table : system.tables) {
    if (!table.file.empty()) resolved["system"]["tables"][table.name]["file"] = table.file.string();
  }
  for (const auto& [event, rows] : system.event_rows) {
    if (!rows->file.empty())
      resolved["system"]["events"][system.events[event]]["file"] = rows->file.string();
  }
  if (system.data && !system.data->file.empty())
    resolved["data"]["file"] = system.data->file.string();
}

Saved read_save(const std::optional<Setting>& setting, const Experiment& experiment,
                Json& resolved) {
  const Names names = {"initial",
                       "final",
                       "members",
                       "trajectories",
                       "events",
                       "quantities",
                       "observables",
                       "trajectory_sensitivities",
                       "quantity_sensitivities"};
  Saved save;
  bool* const flags[] = {&save.initial,
                         &save.final,
                         &save.members,
                         &save.trajectories,
                         &save.events,
                         &save.quantities,
                         &save.observables,
                         &save.trajectory_sensitivities,
                         &save.quantity_sensitivities};
  if (setting) {
    for (bool* flag : flags) *flag = false;
    for (const Setting& item : setting->items())
      *flags[item.one_of(names, "result to save")] = true;
    // Events are asked for by defining them; only "statistics alone" drops them.
    save.events = !setting->items().empty();
  }
  if ((save.trajectory_sensitivities || save.quantity_sensitivities) &&
      experiment.problem.sensitivities.empty())
    setting->fail("it asks for sensitivities, and system.sensitivities names none");
  save.quantity_sensitivities =
      save.quantity_sensitivities && !experiment.saved_quantities().empty();
  save.quantities = save.quantities && !experiment.saved_quantities().empty();
  save.observables = save.observables && !experiment.problem.observables.empty();
  resolved = Json::array();
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (*flags[i]) resolved.push_back(names[i]);
  }
  return save;
}

// A method's name is also its folder's, beside the other results.
std::string checked_method_name(const Setting& setting, bool keeps) {
  std::string name = setting.text();
  const bool printable = std::none_of(name.begin(), name.end(),
                                      [](char c) { return static_cast<unsigned char>(c) < ' '; });
  if (trimmed(name).empty() || name.size() > 100 || !printable || name[0] == '.' ||
      name.find_first_of("/\\") != std::string::npos) {
    setting.reject(
        "cannot name a folder: use 1 to 100 printable characters, with no slash and no dot first");
  }
  const Names reserved = {"summary.json",   "report.html", "plots.json",        "initial.npy",
                          "parameters.npy", "times.npy",   "isoflow-unfinished"};
  if (index_of(reserved, lower_case(name)) >= 0 || (keeps && lower_case(name) == "kept.csv"))
    setting.reject("is the name of another result file");
  return name;
}

void read_all_methods(const Setting& list, Experiment& experiment, Json& resolved) {
  const std::vector<Setting> items = list.items();
  if (items.empty())
    list.reject("must hold at least one method; leave the key out for the default");
  std::set<std::string> taken;
  for (const Setting& item : items) {
    const auto given = item.find("name");
    const std::string name = given ? checked_method_name(*given, !experiment.ensemble.kept.empty())
                             : items.size() == 1 ? "default"
                                                 : fmt::format("method{}", resolved.size() + 1);
    for (MethodSpec& spec : read_methods(item, name, experiment, resolved.emplace_back())) {
      if (!taken.insert(lower_case(spec.name)).second)
        item.fail(
            fmt::format("two methods are named {}; names must differ in more than letter case",
                        in_quotes(spec.name)));
      experiment.methods.push_back(std::move(spec));
    }
    if (experiment.methods.size() > max_methods)
      list.fail(fmt::format("there are more than {} methods, which is the limit", max_methods));
  }
}

void read_reference(const Setting& setting, Experiment& experiment, Json& resolved) {
  if (setting.is_object()) {
    // A reference that shared the methods' assumptions could not show them to be wrong.
    Json method = setting.json();
    method.emplace("projection", "none");
    std::vector<MethodSpec> specs =
        read_methods(Setting(method, setting.path()), "reference", experiment, resolved);
    if (specs.size() > 1)
      setting.fail("the reference is one method, so it takes one tolerance or step");
    experiment.reference = std::move(specs[0]);
    return;
  }
  if (setting.json() != "exact")
    setting.reject(R"(must be "exact", or a method such as {"tolerance": 1e-13})");
  if (!experiment.problem.has_exact)
    setting.reject(R"(is known only for kepler; use a tight method, such as {"tolerance": 1e-13})");
  if (experiment.problem.extras().acts)
    setting.reject("knows nothing of events that set variables; use a tight method");
  experiment.exact_reference = true;
  resolved = "exact";
}

// Declared symmetries are checked even if no method uses them.
void check_declarations(const Experiment& experiment) {
  const auto& invariants = experiment.problem.description().invariants;
  for (std::size_t which = 0; which < invariants.size(); ++which) {
    const Symmetry& symmetry = invariants[which].symmetry;
    if (symmetry.weights.empty() && symmetry.generator.empty() && !invariants[which].has_map)
      continue;
    detail::symmetry_of(experiment.survey, static_cast<int>(which), invariants[which].has_map);
  }
}

void name_quantities(Experiment& experiment) {
  Names& names = experiment.quantities;
  const Names& summaries = experiment.problem.summaries;
  names = experiment.problem.description().variables;
  for (const std::string& name : experiment.problem.invariant_names())
    names.push_back(name + ".error");
  names.insert(names.end(), experiment.problem.observables.begin(),
               experiment.problem.observables.end());
  if (experiment.has_reference()) {
    if (index_of(names, "error") >= 0 || index_of(summaries, "error") >= 0)
      throw InputError(
          "reference: it adds the quantity \"error\", and the system already uses that name");
    names.emplace_back("error");
  }
  experiment.final_quantities = names;
  experiment.final_quantities.insert(experiment.final_quantities.end(), summaries.begin(),
                                     summaries.end());
  const double rows = static_cast<double>(experiment.time.outputs.size()) *
                      static_cast<double>(names.size() * experiment.methods.size());
  if (rows > max_statistics_rows) {
    throw InputError(
        fmt::format("time.outputs: {} outputs of {} quantities for {} make {:.3g} rows of "
                    "statistics; the limit is {:g}",
                    experiment.time.outputs.size(), names.size(),
                    counted(static_cast<long long>(experiment.methods.size()), "method"), rows,
                    max_statistics_rows));
  }
}

std::string advice_on_unread(const fs::path& path) {
  std::error_code ignored;
  if (fs::is_regular_file(path, ignored)) return {};
  if (fs::is_regular_file(path.string() + ".json", ignored))
    return "; did you mean " + in_quotes(path.string() + ".json") + "?";
  return "; name an experiment's JSON file, such as one that `isoflow init [NAME]` writes";
}

Experiment read_document(const Json& document, const fs::path& folder, GivenValues given) {
  const Setting root(document, "");
  if (root.find("format") && root.find("experiment"))
    root.fail(R"(this is a summary of results; to run it again, save its "experiment" as a file)");
  root.allow_only({"system", "time", "ensemble", "data", "methods", "reference", "save",
                   "description", "$schema"});
  const Json defaults = {{"time", Json::object()},
                         {"ensemble", Json::object()},
                         {"methods", Json::array({Json::object()})}};
  const auto section = [&](const char* key) {
    return root.find(key).value_or(Setting(defaults[key], key));
  };

  Experiment experiment;
  Json resolved;
  if (const auto description = root.find("description"))
    resolved["description"] = description->text();
  const Setting system =
      root.require("system", "name one from `isoflow list`, or start from `isoflow init`");
  experiment.problem = read_system(system, {folder, root.find("data")});
  resolved["system"] = system.json();
  if (const auto data = root.find("data")) resolved["data"] = data->json();
  resolve_files(experiment.problem, resolved);
  section("time").allow_only({"start", "end", "outputs", "transient"});
  section("time").require("end", R"(write "time": {"end": 10})");
  experiment.ensemble = read_ensemble(section("ensemble"), section("time"), experiment.problem,
                                      folder, std::move(given), system.find("events"));
  // The start of a continued run is no start for its members.
  for (FormulaEvent& event : experiment.problem.formulas.events) {
    if (index_of(experiment.ensemble.continued_events,
                 experiment.problem.events[event.actions.number]) >= 0)
      event.actions.at_start = detail::Choice::no;
  }
  read_time(section("time"), experiment, resolved["time"]);
  check_tables(system, experiment);
  for (const RowSet* rows : experiment.problem.row_sets()) check_rows(*rows, experiment);
  Json& ensemble = resolved["ensemble"] = section("ensemble").json();
  ensemble["size"] = experiment.ensemble.size;
  ensemble["seed"] = experiment.ensemble.seed;
  if (!experiment.ensemble.file_path.empty())
    ensemble[experiment.ensemble.continues ? "from" : "file"] =
        experiment.ensemble.file_path.string();

  experiment.survey = detail::survey(experiment.problem.probe, experiment.ensemble.sample_starts(),
                                     experiment.time);
  experiment.warnings = experiment.problem.warnings;
  for (const std::string& warning : experiment.survey.warnings)
    experiment.warnings.push_back(warning);
  if (system.find("invariants")) check_declarations(experiment);
  read_all_methods(section("methods"), experiment, resolved["methods"]);
  if (const auto reference = root.find("reference"))
    read_reference(*reference, experiment, resolved["reference"]);
  name_quantities(experiment);
  experiment.save = read_save(root.find("save"), experiment, resolved["save"]);
  warn_of_oversights(section("ensemble"), section("methods"), experiment);
  experiment.resolved = std::make_shared<Json>(std::move(resolved));
  return experiment;
}

}  // namespace

Experiment read_experiment(const Json& document, const fs::path& folder, GivenValues given) {
  Experiment experiment;
  detail::call_with_stack(detail::ordinary_stack,
                          [&] { experiment = read_document(document, folder, std::move(given)); });
  return experiment;
}

Experiment load_experiment(const fs::path& path, const Names& overrides) try {
  const std::string bytes = read_file(path, max_experiment_bytes + 1);
  if (bytes.size() > max_experiment_bytes) {
    throw InputError(
        fmt::format("it is larger than the limit of {}; long lists of members go in ensemble.file",
                    bytes_text(max_experiment_bytes)));
  }
  Json document = parse_json(bytes);
  for (const std::string& assignment : overrides) apply_override(document, assignment);
  Experiment experiment = read_experiment(document, path.parent_path());
  experiment.file = path;
  return experiment;
} catch (const InputError& error) {
  throw InputError(fmt::format("{}: {}", path.string(), error.what()));
} catch (const std::system_error& error) {
  throw InputError(error.what() + advice_on_unread(path));
}

}  // namespace isoflow::host
