#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cli/commands.hpp"
#include "results/troubles.hpp"

namespace isoflow::host {
namespace {

std::string rounded(const Json& value) {
  return value.is_number() ? fmt::format("{:.1e}", value.get<double>()) : "-";
}

}  // namespace

std::string summary_table(const Json& summary) {
  const Json& methods = summary["methods"];
  const auto members = summary["members"].get<double>();
  const auto any_has = [&](const char* key) {
    return std::any_of(methods.begin(), methods.end(),
                       [&](const Json& method) { return method.value(key, std::int64_t{0}) > 0; });
  };
  std::vector<Names> rows(methods.size() + 1);
  const auto column = [&](const std::string& title, const auto& cell) {
    rows[0].push_back(title);
    for (std::size_t m = 0; m < methods.size(); ++m) rows[m + 1].push_back(cell(methods[m]));
  };
  column("method", [](const Json& m) { return m["name"].get<std::string>(); });
  column("projection", [](const Json& m) {
    const std::string text = m["projection"];
    return text.substr(0, text.rfind("alternating", 0) == 0 ? text.find(':') : text.find(" ("));
  });
  column("seconds",
         [](const Json& m) { return fmt::format("{:.3f}", m["seconds"].get<double>()); });
  column("steps/member", [&](const Json& m) {
    return fmt::format("{:.0f}", m["steps"]["accepted"].get<double>() / members);
  });
  column("failed", [](const Json& m) { return std::to_string(failed_members(m)); });
  for (const char* key : {"events", "fallbacks", "dropped"}) {
    if (any_has(key)) column(key, [&](const Json& m) { return m[key].dump(); });
  }
  int shown = 0;
  for (const auto& invariant : methods[0]["invariants"].items()) {
    if (shown++ < 2)
      column("max " + invariant.key() + " error",
             [&](const Json& m) { return rounded(m["invariants"][invariant.key()]["max_error"]); });
  }
  if (summary["experiment"].contains("reference"))
    column("median error", [](const Json& m) { return rounded(m["quantiles"]["error"]["0.5"]); });
  return aligned_table(rows, 2);
}

}  // namespace isoflow::host
