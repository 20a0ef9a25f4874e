// Compares a file's rows with the members that are to meet them.
#include <fmt/format.h>

#include <algorithm>
#include <isoflow/kernels/features/clock/clock.hpp>

#include "frontend/experiment/experiment_reader.hpp"

namespace isoflow::host {
namespace {

// One member for each subject that has any. Nothing, if only the members' draws could tell.
std::optional<std::map<const Subject*, std::int64_t>> members_by_subject(const RowSet& rows,
                                                                         const Ensemble& ensemble) {
  const int column = ensemble.subject_columns.at(rows.by);
  const ValueRule& rule = *std::find_if(ensemble.rules.begin(), ensemble.rules.end(),
                                        [&](const ValueRule& one) { return one.column == column; });
  std::map<const Subject*, std::int64_t> members;
  if (rule.kind == ValueRule::Kind::file) {
    for (std::int64_t member = 0; member < ensemble.size; member += ensemble.members_per_row)
      members.emplace(rows.find(ensemble.from_file(rule, member)), member);
    return members;
  }
  constexpr std::int64_t most = 1'000'000;
  const std::int64_t count = rule.is_swept()                          ? rule.count
                             : rule.kind == ValueRule::Kind::constant ? 1
                                                                      : ensemble.size;
  if (count > most) return std::nullopt;
  for (std::int64_t i = 0; i < count; ++i)
    members.emplace(rows.find(ensemble.values_of(i * rule.stride)[column]), i * rule.stride);
  return members;
}

void check_times(const RowSet& rows, const Subject& subject, double start, double end,
                 const Experiment& experiment) {
  const bool is_data = &rows == experiment.problem.data.get();
  const double way = end < start ? -1 : 1, slack = detail::time_slack(end, start);
  for (const std::size_t row : {subject.first, subject.end - 1}) {
    const double t = rows.times[row];
    // An event's later rows may be for a run that continues this one.
    const bool is_early = way * (t - start) < -detail::time_slack(start, start);
    if (is_data ? is_early || way * (t - end) > slack : is_early && !experiment.ensemble.continues)
      throw InputError(
          fmt::format("{}: {}: the time {} is outside the span, {} to {}; change the span, or "
                      "leave the row out with \"where\"",
                      rows.path, rows.place(row), t, start, end));
  }
}

}  // namespace

void check_rows(const RowSet& rows, const Experiment& experiment) {
  const Ensemble& ensemble = experiment.ensemble;
  if (!ensemble.own_spans) {
    for (const Subject& subject : rows.subjects)
      check_times(rows, subject, experiment.time.start, experiment.time.end, experiment);
  }
  // A solver's call may be for some of the subjects.
  if (rows.by.empty() || ensemble.given != GivenValues::Role::file) return;
  const auto members = members_by_subject(rows, ensemble);
  if (!members) return;
  for (const Subject& subject : rows.subjects) {
    const auto member = members->find(&subject);
    if (member == members->end())
      throw InputError(fmt::format(
          "{}: {}: no member has the {} {}; add one, or leave the subject out with \"where\"",
          rows.path, rows.place(subject.first), rows.by, in_quotes(subject.label)));
    if (!ensemble.own_spans) continue;
    const std::vector<double> values = ensemble.values_of(member->second);
    const double* clock = &values[ensemble.clock_column];
    check_times(rows, subject, clock[detail::Clock::start], clock[detail::Clock::end], experiment);
  }
}

}  // namespace isoflow::host
