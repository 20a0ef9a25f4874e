// The members of an experiment: how many there are, and how each one's values are made.
#pragma once

#include <isoflow/detail/probe.hpp>
#include <isoflow/kernels/abi/job.hpp>
#include <optional>

#include "data/member_table.hpp"
#include "ensemble/draw.hpp"

namespace isoflow::host {

inline constexpr std::int64_t max_members = 1'000'000'000'000'000;

// Values that come from memory, a column to a name.
struct GivenValues {
  enum class Role {
    file,       // they stand in for ensemble.file
    overrides,  // they replace whatever the experiment says of their names
    pending     // they will, but are not known yet, so a start may be missing
  };
  Columns columns;
  Role role = Role::file;
};

struct Ensemble {
  std::int64_t size = 1;
  std::uint64_t seed = 0;
  Names columns;  // the variables, the parameters, those that only shape the start, then helpers
  int own_columns = 0;           // all but the helpers
  int clock_column = -1;         // the first of detail::Clock's, if the kernel needs those
  int tangent_column = -1;       // the first of the tangent vectors' starts
  int number_column = -1;        // the member's own number, if it has noise
  std::int64_t noise_epoch = 0;  // how many runs with noise came before this one, through `from`
  std::int64_t repeat = 0;       // members in a group, if it has groups
  int variables = 0;
  int parameters = 0;          // that the kernels see
  std::vector<int> defaulted;  // columns that nothing gave
  std::vector<ValueRule> rules;
  std::vector<Instruction> instructions;
  std::vector<double> numbers;
  std::vector<std::uint64_t> directions;
  std::vector<detail::Timer> timers;
  std::vector<double> timer_times;
  detail::RowList observations;
  std::map<std::string, int> subject_columns;  // by the name that `by` gives
  int slots = 0;                               // that its formulas work in
  std::shared_ptr<const MemberTable> file;
  fs::path file_path;
  std::int64_t first_passed = 0;     // of its columns: those that a call passes come from there on
  std::int64_t members_per_row = 1;  // of the file
  Names kept;
  Names labels;  // columns of the file that name subjects; their texts follow the kept ones
  bool continues = false;             // the "file" is an earlier run's results
  std::optional<double> earlier_end;  // of that, if all its members share one
  Names continued_events;             // that it had too, and has dealt with up to its end
  // For its periodic events that have no `from`: the formula of the time that they count from.
  std::map<std::string, std::string> timer_origins;
  bool own_spans = false;
  GivenValues::Role given = GivenValues::Role::file;

  double from_file(const ValueRule& rule, std::int64_t member) const {
    return file->value(member / members_per_row, rule.offset);
  }

  std::vector<double> values_of(std::int64_t member) const;

  // Some members' values and starts, spread over the ensemble.
  std::vector<std::vector<double>> sample_values() const;
  std::vector<detail::Point> sample_starts() const;
};

}  // namespace isoflow::host
