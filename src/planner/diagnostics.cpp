// The words for what kernels count of members that did not fail.
#include "planner/text.hpp"

namespace isoflow::detail {
namespace {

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

std::string unresolved_warning(std::int64_t members) {
  return about(
      members,
      "the search for events gave up on a function that is too rough, so crossings may be missing");
}

std::string undefined_warning(std::int64_t members) {
  return about(members,
               "an event's function was NaN for part of the run; crossings were sought only where "
               "it is defined");
}

std::string stiff_warning(std::int64_t members) {
  return about(members,
               "the equations are stiff: stability, and not the tolerance, keeps the steps short; "
               "\"stepper\": \"rodas5p\" is made for that");
}

std::vector<std::string> warnings_of(const Diagnostics& diagnostics, const Probe& probe) {
  std::vector<std::string> warnings;
  if (diagnostics.unresolved > 0) warnings.push_back(unresolved_warning(diagnostics.unresolved));
  if (diagnostics.stiff > 0) warnings.push_back(stiff_warning(diagnostics.stiff));
  if (diagnostics.undefined > 0) warnings.push_back(undefined_warning(diagnostics.undefined));
  for (int which = 0; which < probe.invariants(); ++which) {
    if (diagnostics.released[which] > 0)
      warnings.push_back(released_warning(probe.name(which), diagnostics.released[which]));
  }
  return warnings;
}

}  // namespace isoflow::detail
