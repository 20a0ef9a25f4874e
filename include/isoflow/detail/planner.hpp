// Turns settings into the numbers that a kernel reads, after checking them against the system.
// Compiled into the library: src/planner/.
#pragma once

#include <isoflow/detail/probe.hpp>
#include <isoflow/kernels/abi/job.hpp>
#include <isoflow/method.hpp>
#include <isoflow/records.hpp>
#include <optional>

namespace isoflow::detail {

// An InputError that knows which setting it is about.
class SettingError : public InputError {
 public:
  SettingError(const std::string& setting, const std::string& problem)
      : InputError(setting + ": " + problem), setting_(setting), problem_(problem) {}
  const std::string& setting() const { return setting_; }
  const std::string& problem() const { return problem_; }

 private:
  std::string setting_;
  std::string problem_;
};

// Symmetries are sought in systems up to this size; the search is cubic in it.
inline constexpr int max_discovered_variables = 400;

// What is known of a system's invariants, from generic points around some members' starts.
struct Survey {
  Probe probe;
  Point start;  // of one member
  std::vector<Point> points;
  std::vector<bool>
      conserved;  // to tell the user; no plan may depend on which members were sampled
  std::vector<std::string> warnings;
};

Survey survey(Probe probe, const std::vector<Point>& starts, const Time& time);

// The invariant's scaling symmetry, in its map's coordinates if `mapped`: as declared, once checked
// and given its degree, or else as discovered. Throws if the declared one is wrong.
std::optional<Symmetry> symmetry_of(const Survey& survey, int which, bool mapped);

// Such as "degree 2 under weights (-2, -2, 1, 1)".
std::string describe(const Symmetry& symmetry);

struct PlannedProjection {
  std::vector<ProjectionStage> stages;
  std::vector<double> numbers;
  std::string description;
  unsigned audited = 0;
};

struct MethodPlan {
  Schedule schedule;
  StepSettings settings;
  std::vector<double> outputs;
  std::vector<double> atol;
  PlannedProjection projection;
  Needs needs = 0;
  std::vector<std::string> warnings;
};

void check_time(const Time& time);

MethodPlan plan_method(const Survey& survey, const StepperInfo& stepper, bool single_precision,
                       const Time& time, const Method& method);

// What to say of members that did not fail; empty where there are none.
std::string released_warning(const std::string& invariant, std::int64_t members);
std::string warning_of(Notice notice, std::int64_t members);
const char* key_of(Notice notice);  // in summary.json
std::vector<std::string> warnings_of(const Diagnostics& diagnostics, const Probe& probe);

// All but the pointers.
ProjectionPlan summarise(const PlannedProjection& projection);

// The order of an event log's rows: by member, then time along the integration, then event.
bool is_logged_before(const double* row, const double* other);
// Ties stay in the order of the log, so they fall alike every time.
std::vector<double> sorted_events(const std::vector<double>& rows, int variables);
// Gives the rows their true times and numbers, which leaves them unfit for sorting.
std::vector<double> decoded_events(std::vector<double> rows, int variables);

void append_events(const std::vector<double>& rows, int variables, std::vector<Event>& events);

}  // namespace isoflow::detail
