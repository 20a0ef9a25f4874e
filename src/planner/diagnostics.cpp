// The words for what kernels count of members that did not fail.
#include "planner/text.hpp"

namespace isoflow::detail {
namespace {

// In the order of Notice.
constexpr struct {
  const char* key;
  const char* text;
} notices[notice_count] = {
    {"unresolved",
     "the search for events gave up on a function that is too rough, so crossings may be missing"},
    {"undefined",
     "an event's function was NaN for part of the run; crossings were sought only where it is "
     "defined"},
    {"stiff",
     "the equations are stiff: stability, and not the tolerance, keeps the steps short; "
     "\"stepper\": \"rodas5p\" is made for that"},
    {"leapt",
     "a fixed step passed over a narrow pulse, a steep ramp or a pole of the equations; use a "
     "shorter step, or an adaptive stepper"},
    {"no_derivative",
     "events or switches came together and their order matters, or a member stuck to a switch, so "
     "the sensitivities and indicators are at best one-sided"},
    {"jumped_over",
     "a set carried the state across the surface of an event that stops or acts, which does not "
     "fire it; give that event \"on_jump\": true to fire it, or false to say that this is meant"},
    {"started_on",
     "the start is on the surface of an event that stops or acts, moving in its direction, which "
     "does not fire it; give that event \"at_start\": true to fire it, or false to say that this "
     "is meant"},
    {"no_rows", "the data have no row with the member's value of `by`, so its log_likelihood is 0"},
    {"past_lost",
     "a delay reached further back than the memory for its steps, so the member failed; use a "
     "looser tolerance or a longer step"},
    {"future",
     "a delayed variable was asked for at a time after t, so the member failed; a delay must not "
     "be negative"},
    {"start_moved",
     "the start, or the state that an event set, was moved by more than 0.1% to meet the "
     "constraints and their derivatives"}};

std::string about(std::int64_t members, const std::string& text) {
  return members == 0 ? ""
                      : fmt::format("for {} member{}, {}", members, members == 1 ? "" : "s", text);
}

}  // namespace

std::string released_warning(const std::string& invariant, std::int64_t members) {
  return about(
      members,
      fmt::format(
          "invariant {} was let go, because it changed by more than the steps' errors explain; if "
          "it should be conserved, check the formulas, or set a max_step or a tighter tolerance",
          invariant));
}

std::string warning_of(Notice notice, std::int64_t members) {
  return about(members, notices[static_cast<int>(notice)].text);
}

const char* key_of(Notice notice) { return notices[static_cast<int>(notice)].key; }

std::vector<std::string> warnings_of(const Diagnostics& diagnostics, const Probe& probe) {
  std::vector<std::string> warnings;
  for (int notice = 0; notice < notice_count; ++notice) {
    if (diagnostics.noted[notice] > 0)
      warnings.push_back(warning_of(Notice(notice), diagnostics.noted[notice]));
  }
  for (int which = 0; which < probe.invariants(); ++which) {
    if (diagnostics.released[which] > 0)
      warnings.push_back(released_warning(probe.name(which), diagnostics.released[which]));
  }
  return warnings;
}

}  // namespace isoflow::detail
