#include "results/warnings.hpp"

#include <fmt/format.h>

#include <isoflow/detail/planner.hpp>
#include <nlohmann/json.hpp>

namespace isoflow::host {
namespace {

const char* hint_for(Status status, bool adaptive, bool is_noisy) {
  if (is_noisy && status == Status::non_finite)
    return "the solution blew up, or the noise drove it out of the equations' domain; for sqrt(x) "
           "write sqrt(max(x, 0)), or step log(x), or use a shorter step";
  if (is_noisy && status == Status::chattering)
    return "an event left it on a surface that the noise crosses again at once; let the event's "
           "set move it away";
  switch (status) {
    case Status::invalid_start:
      return "a starting value, a parameter or the equations there are not finite, or no state "
             "near it meets the constraints";
    case Status::step_underflow:
      return "the step became too short for the time's precision, as at a collision or a blow-up";
    case Status::max_steps:
      return adaptive ? "it used up max_steps, or is stiff and would have; raise max_steps, or if "
                        "it is stiff use \"stepper\": \"rodas5p\""
                      : "raise max_steps";
    case Status::non_finite:
      return "the solution blew up, or left the domain of the equations or of a table";
    case Status::chattering:
      return "it stuck on a switch, as with dry friction, or its events piled up, as for a ball at "
             "rest; its last state and time are where";
    default: return "the implicit stages did not converge; use a shorter step";
  }
}

// Results of earlier versions have none of these keys.
void add_diagnostics(const Json& method, Names& warnings) {
  const auto add = [&](const std::string& text) {
    if (!text.empty()) warnings.push_back(method["name"].get<std::string>() + ": " + text);
  };
  constexpr std::int64_t none = 0;
  for (int code = 0; code < detail::notice_count; ++code) {
    const auto notice = static_cast<detail::Notice>(code);
    add(detail::warning_of(notice, method.value(detail::key_of(notice), none)));
  }
  for (const auto& invariant : method["invariants"].items())
    add(detail::released_warning(invariant.key(), invariant.value().value("released", none)));
  if (!method.contains("verification")) return;
  const Json& verification = method["verification"];
  // Some paths always differ near a threshold, so with noise only the means are judged.
  if (verification.contains("halved_step")) {
    for (const auto& entry : verification["halved_step"].items()) {
      const Json &own = entry.value(), &whole = method["final"][entry.key()]["standard_error"];
      if (!own["standard_error"].is_number() || !whole.is_number()) continue;
      const double change = std::abs(own["change"].get<double>());
      if (change > 3 * own["standard_error"].get<double>() && change > whole.get<double>() &&
          whole > 0)
        add(
            fmt::format("halving the step moves the mean of {} by {:.2g}, which is more than its "
                        "standard error; use a shorter step",
                        entry.key(), change));
    }
    return;
  }
  const auto in_sample = [&](const char* key, const char* problem) {
    if (verification.value(key, none) > 0)
      add(fmt::format("for {} of the {} members verified, {}", verification[key].dump(),
                      verification["members"].dump(), problem));
  };
  in_sample("no_digits",
            "the final state has no correct digit; tighten the tolerance or atol, or if the motion "
            "is chaotic, trust only statistics");
  in_sample("far_off",
            "the final state's error is over a million times the tolerance; errors grow quickly in "
            "this system, or the steps missed something, so try a max_step or a smaller atol");
  in_sample("statuses_differ", "the status differs from that of the tighter run");
  in_sample("event_counts_differ", "the number of events differs from that of the tighter run");
}

void add_calibration(const Json& method, Names& warnings) {
  constexpr double enough = 100;
  const Json& whole = method["calibration"];
  std::int64_t doubtful = 0;
  double least = enough;
  for (const Json& own : whole.contains("subjects") ? whole["subjects"] : Json::array({whole})) {
    const double size = own["effective_sample_size"];
    if (size > 0 && (own["members"] == 1 || own["parameters"].empty() || size >= enough)) continue;
    ++doubtful;
    least = std::min(least, size);
  }
  if (doubtful == 0) return;
  const std::string whose =
      whole.contains("subjects") ? fmt::format("for {}, ", counted(doubtful, "subject")) : "";
  warnings.push_back(fmt::format(
      "{}: {}{}", method["name"].get<std::string>(), whose,
      least == 0 ? "no member can explain the data: each failed, stopped early, or gave a row no "
                   "likelihood"
                 : fmt::format("the effective sample size is as low as {:.3g}, too small to trust "
                               "the weighted means and quantiles; narrow the ranges around the "
                               "best members, or use more members",
                               least)));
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

Names warnings_in(const Json& summary) {
  Names warnings;
  for (const Json& method : summary["methods"]) {
    const std::string name = method["name"];
    for (int code = 0; code < status_count; ++code) {
      const auto status = static_cast<Status>(code);
      const auto count = method["status"].value(name_of(status), std::int64_t{0});
      if (!failed(status) || count == 0) continue;
      warnings.push_back(
          fmt::format("{}: {} failed with {}: {}", name, counted(count, "member"), name_of(status),
                      hint_for(status, method.contains("tolerance"), summary.contains("noises"))));
    }
    if (summary.contains("noises") && failed_members(method) > 0)
      warnings.push_back(name +
                         ": the statistics leave out the members that failed, and are biased by "
                         "that, since those had the wildest paths");
    add_diagnostics(method, warnings);
    if (method.contains("calibration")) add_calibration(method, warnings);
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
