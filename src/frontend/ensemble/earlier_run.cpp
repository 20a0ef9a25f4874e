#include "frontend/ensemble/earlier_run.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <isoflow/kernels/base/scalar.hpp>
#include <isoflow/method.hpp>
#include <nlohmann/json.hpp>

#include "frontend/settings/json.hpp"

namespace isoflow::host {

EarlierRun read_earlier_run(const fs::path& folder, const KnownColumns& known) try {
  const fs::path results = folder.parent_path();
  if (!fs::exists(results / "summary.json"))
    throw InputError(
        fmt::format("{} is not a method's folder of a finished run, such as results/a/default",
                    folder.string()));
  const Json summary = Json::parse(read_file(results / "summary.json"));
  const Json& methods = summary.at("methods");
  const auto method = std::find_if(methods.begin(), methods.end(), [&](const Json& one) {
    return one.at("name") == folder.filename().string();
  });
  if (method == methods.end())
    throw InputError(fmt::format("{} has no method {}", results.string(),
                                 in_quotes(folder.filename().string())));
  const auto part = [&](const fs::path& path, const Names& names, const char* saved_as) {
    if (!fs::exists(path))
      throw InputError(fmt::format("{} is missing; that run's save must include \"{}\"",
                                   path.string(), saved_as));
    auto table = read_member_table(path, {names, static_cast<int>(names.size()), 0, {}, {}, true});
    if (table->rows != summary.at("members"))
      throw InputError(path.string() + " does not have a row for each member of that run");
    return table;
  };
  const Names variables = summary.at("variables"), parameters = summary.at("parameters");
  const Json& time = summary.at("experiment").at("time");
  const Json& status = method->at("status");
  EarlierRun run{nullptr,
                 time.at("start").is_number() ? time["start"].get<double>() : detail::not_a_number,
                 {},
                 std::make_shared<Json>(summary)};
  if (time.at("end").is_number() && status.at("stopped") == 0) run.end = time["end"].get<double>();
  const auto final = part(folder / "final.npy", variables, "final");
  const auto values =
      parameters.empty() ? nullptr : part(results / "parameters.npy", parameters, "initial");
  const auto records = run.end && status.at("success") == summary["members"]
                           ? nullptr
                           : part(folder / "members.npy", {"status", "t"}, "members");

  MemberTable table;
  table.rows = final->rows;
  table.fingerprint = final->fingerprint + (values ? values->fingerprint : "") +
                      (records ? records->fingerprint : "");
  std::map<std::string_view, int> places;
  for (int i = 0; i < known.own(); ++i) places[known.names[i]] = i;
  std::vector<std::pair<bool, int>> sources;  // whether it is a variable, and which
  for (const Names* names : {&variables, &parameters}) {
    for (int i = 0; i < static_cast<int>(names->size()); ++i) {
      const auto place = places.find((*names)[i]);
      if (place == places.end()) table.ignored.push_back(in_quotes((*names)[i]));
      if (place == places.end() || index_of(known.given, (*names)[i]) >= 0) continue;
      table.columns.push_back(place->second);
      sources.emplace_back(names == &variables, i);
    }
  }
  table.columns.push_back(static_cast<int>(known.names.size()));
  table.value = [=, end = run.end](std::int64_t row, std::int64_t column) {
    if (column == static_cast<std::int64_t>(sources.size()))
      return end ? *end : records->value(row, 1);
    const auto [is_variable, i] = sources[column];
    if (!is_variable) return values->value(row, i);
    return records && records->value(row, 0) > 1 ? detail::not_a_number : final->value(row, i);
  };
  run.table = std::make_shared<MemberTable>(std::move(table));
  return run;
} catch (const Json::exception& error) {
  throw InputError(fmt::format("the summary of {} is damaged: {}", folder.string(), error.what()));
}

}  // namespace isoflow::host
