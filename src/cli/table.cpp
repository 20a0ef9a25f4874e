#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "cli/commands.hpp"
#include "results/warnings.hpp"

namespace isoflow::host {
namespace {

std::string rounded(const Json& value) {
  return value.is_number() ? fmt::format("{:.1e}", value.get<double>()) : "-";
}

std::string halving_lines(const Json& method) {
  const Json& found = method["verification"];
  std::vector<Names> rows{{"mean of", "bias against half the step", "known to", "standard error"}};
  for (const auto& entry : found["halved_step"].items()) {
    if (rows.size() <= 12)
      rows.push_back({entry.key(), rounded(entry.value()["change"]),
                      rounded(entry.value()["standard_error"]),
                      rounded(method["final"][entry.key()]["standard_error"])});
  }
  return fmt::format(
      "{}, against half the step on the same {}: the strong error is {} (mean) and {} "
      "(largest)\n{}",
      method["name"].get<std::string>(), counted(found["members"], "path"),
      rounded(found["error"]["mean"]), rounded(found["error"]["max"]), aligned_table(rows, 1));
}

std::string verification_line(const Json& method) {
  const Json& found = method["verification"];
  if (found.contains("halved_step")) return halving_lines(method);
  const auto agreement = [&](const char* key) {
    return found[key] == 0 ? "agree" : "differ for " + found[key].dump();
  };
  return fmt::format(
      "{}, verified on {}: the final error is {} (median) and {} (largest), or {} and {} relative; "
      "statuses {}{}\n",
      method["name"].get<std::string>(), counted(found["members"], "member"),
      rounded(found["error"]["median"]), rounded(found["error"]["max"]),
      rounded(found["relative_error"]["median"]), rounded(found["relative_error"]["max"]),
      agreement("statuses_differ"),
      method.contains("events") ? "; event counts " + agreement("event_counts_differ") : "");
}

std::string figure(const Json& value) {
  return value.is_number() ? fmt::format("{:.6g}", value.get<double>()) : "-";
}

// What the user asked of each member, for the first method.
std::string answers(const Json& summary) {
  constexpr std::size_t most = 12;
  const Json& method = summary["methods"][0];
  std::vector<Names> rows{{"summary", "members", "mean", "5%", "median", "95%"}};
  for (const Json& name : summary.value("summaries", Json::array())) {
    const Json &final = method["final"][name.get<std::string>()],
               &levels = method["quantiles"][name.get<std::string>()];
    if (rows.size() <= most)
      rows.push_back({name, final["count"].dump(), figure(final["mean"]), figure(levels["0.05"]),
                      figure(levels["0.5"]), figure(levels["0.95"])});
  }
  std::string text = rows.size() > 1 ? "\n" + aligned_table(rows, 1) : "";
  rows = {{"event", "count", "share of members", "95% interval"}};
  const Json counts = method.value("event_counts", Json::object());
  for (const auto& [name, event] : counts.items()) {
    rows.push_back({name, event["count"].dump(), figure(event["fraction"]),
                    fmt::format("{:.4g} to {:.4g}", event["interval"][0].get<double>(),
                                event["interval"][1].get<double>())});
  }
  return rows.size() > 1 ? text + "\n" + aligned_table(rows, 1) : text;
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
  const Json& asked = summary["experiment"]["methods"];
  if (std::any_of(asked.begin(), asked.end(),
                  [](const Json& m) { return m["stepper"] == "auto"; })) {
    column("stepper", [](const Json& m) {
      return m["stepper"].get<std::string>() + (m.contains("order") ? " " + m["order"].dump() : "");
    });
  }
  const std::size_t names = rows[0].size() + 1;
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
  std::string text = aligned_table(rows, names);
  for (const Json& method : methods) {
    if (method.contains("verification")) text += verification_line(method);
  }
  return text + answers(summary);
}

}  // namespace isoflow::host
