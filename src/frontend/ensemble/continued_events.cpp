#include "frontend/ensemble/continued_events.hpp"

#include <algorithm>
#include <isoflow/kernels/features/clock/clock.hpp>
#include <nlohmann/json.hpp>

#include "frontend/formula/parser.hpp"

namespace isoflow::host {
namespace {

// NaN unless it is a constant.
double constant_in(const Json& formula) {
  const Setting setting(formula, "");
  const Names names = names_in(setting.formula());
  return names.empty() || names == Names{"pi"} ? constant_formula(setting.formula()) : std::nan("");
}

bool is_same_time(double a, double b) { return std::abs(a - b) <= detail::time_slack(a, 0.0); }

// Whether the run starts where the earlier one ended, and goes the same way.
bool goes_on(const EarlierRun& run, const Setting& time) {
  const auto start = time.find("start");
  if (!start) return true;
  const double end = constant_in(time.require("end").json());
  return run.end && is_same_time(constant_in(start->json()), *run.end) &&
         !((end - *run.end) * (*run.end - run.start) < 0);
}

Json as_list(const Json& times) { return times.is_array() ? times : Json::array({times}); }

// Whether the earlier run has given every firing that the event now has at the join.
bool was_dealt_with(const Json& before, const Json& now, const EarlierRun& run) {
  if (now.contains("at")) {
    const Json given = as_list(before.contains("at") ? before["at"] : Json::array());
    const Json wanted = as_list(now["at"]);
    return !given.empty() && std::all_of(wanted.begin(), wanted.end(), [&](const Json& time) {
      return std::find(given.begin(), given.end(), time) != given.end() ||
             (run.end && std::isfinite(constant_in(time)) &&
              !is_same_time(constant_in(time), *run.end));
    });
  }
  const bool had_ended = before.contains("until") && run.end &&
                         (constant_in(before["until"]) - *run.end) * (*run.end - run.start) < 0;
  return !had_ended;
}

bool has_same_schedule(const Json& before, const Json& now) {
  const auto of = [](const Json& event, const char* key) {
    return event.contains(key) ? event[key] : Json();
  };
  return before.contains("at") == now.contains("at") && of(before, "every") == of(now, "every") &&
         of(before, "from") == of(now, "from");
}

}  // namespace

void continue_events(const EarlierRun& run, const Setting& events, const Setting& time,
                     const Names& parameters, Ensemble& ensemble) {
  const Json& summary = *run.summary;
  const Json::json_pointer earlier("/experiment/system/events"), start("/experiment/time/start");
  if (!goes_on(run, time) || !summary.contains(earlier)) return;
  for (const auto& [name, event] : events.entries()) {
    if (!summary[earlier].contains(name) ||
        !has_same_schedule(summary[earlier][name], event.json()))
      continue;
    if (was_dealt_with(summary[earlier][name], event.json(), run))
      ensemble.continued_events.push_back(name);
    if (!event.find("every") || event.find("from")) continue;
    const Json::json_pointer noted = Json::json_pointer("/timer_origins") / name;
    const Json origin =
        summary.value(summary.contains(noted) ? noted : start, Json("unknown start"));
    const std::string formula = Setting(origin, event.path()).formula();
    for (const std::string& used : names_in(formula)) {
      if (used != "pi" && index_of(parameters, used) < 0)
        event.fail(
            "the earlier run did not keep the time that each member's periods count from; give "
            "\"from\"");
    }
    ensemble.timer_origins[name] = formula;
  }
}

}  // namespace isoflow::host
