#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "results/summary.hpp"
#include "support/log.hpp"

namespace isoflow::host {
namespace {

std::int64_t failed_members(const Json& method) {
  std::int64_t count = 0;
  for (int status = 0; status < status_count; ++status) {
    if (failed(static_cast<Status>(status)))
      count += method["status"].value(name_of(static_cast<Status>(status)), std::int64_t{0});
  }
  return count;
}

std::string rounded(const Json& value) {
  return value.is_number() ? fmt::format("{:.1e}", value.get<double>()) : "-";
}

const char* hint_for(Status status, bool adaptive) {
  switch (status) {
    case Status::invalid_start:
      return "a starting value, a parameter or the equations there are not finite";
    case Status::step_underflow:
      return "the step became too short for the time's precision, as at a collision or a blow-up";
    case Status::max_steps:
      return adaptive ? "raise max_steps; but if the problem is stiff, these explicit steppers do "
                        "not suit it"
                      : "raise max_steps";
    case Status::non_finite: return "the solution blew up, or left the domain of the equations";
    default: return "the implicit stages did not converge; use a shorter step";
  }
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

bool warn_of_failures(const Json& summary) {
  bool any_failed = false;
  for (const Json& method : summary["methods"]) {
    const std::string name = method["name"];
    for (int code = 0; code < status_count; ++code) {
      const auto status = static_cast<Status>(code);
      const auto count = method["status"].value(name_of(status), std::int64_t{0});
      if (!failed(status) || count == 0) continue;
      any_failed = true;
      warn(fmt::format("{}: {} failed with {}: {}", name, counted(count, "member"), name_of(status),
                       hint_for(status, method.contains("tolerance"))));
    }
    const Json& reference = summary["experiment"].value("reference", Json());
    const std::int64_t unmeasured =
        reference.is_null() ? 0
                            : summary["members"].get<std::int64_t>() - failed_members(method) -
                                  method["final"]["error"]["count"].get<std::int64_t>();
    if (unmeasured > 0) {
      warn(fmt::format("{}: the error leaves out {}, for which {}", name,
                       counted(unmeasured, "member"),
                       reference.is_string() ? "there is no exact solution (unbound orbits)"
                                             : "the reference failed"));
    }
  }
  return any_failed;
}

}  // namespace isoflow::host
