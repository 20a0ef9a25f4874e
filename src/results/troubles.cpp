#include "results/troubles.hpp"

#include <fmt/format.h>

#include <isoflow/records.hpp>
#include <nlohmann/json.hpp>

namespace isoflow::host {
namespace {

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

std::int64_t failed_members(const Json& method) {
  std::int64_t count = 0;
  for (int status = 0; status < status_count; ++status) {
    if (failed(static_cast<Status>(status)))
      count += method["status"].value(name_of(static_cast<Status>(status)), std::int64_t{0});
  }
  return count;
}

Names troubles_in(const Json& summary) {
  Names warnings;
  for (const Json& method : summary["methods"]) {
    const std::string name = method["name"];
    for (int code = 0; code < status_count; ++code) {
      const auto status = static_cast<Status>(code);
      const auto count = method["status"].value(name_of(status), std::int64_t{0});
      if (!failed(status) || count == 0) continue;
      warnings.push_back(fmt::format("{}: {} failed with {}: {}", name, counted(count, "member"),
                                     name_of(status),
                                     hint_for(status, method.contains("tolerance"))));
    }
    const Json& reference = summary["experiment"].value("reference", Json());
    const std::int64_t unmeasured =
        reference.is_null() ? 0
                            : summary["members"].get<std::int64_t>() - failed_members(method) -
                                  method["final"]["error"]["count"].get<std::int64_t>();
    if (unmeasured > 0) {
      warnings.push_back(fmt::format(
          "{}: the error leaves out {}, for which {}", name, counted(unmeasured, "member"),
          reference.is_string() ? "there is no exact solution (unbound orbits)"
                                : "the reference failed"));
    }
  }
  return warnings;
}

}  // namespace isoflow::host
