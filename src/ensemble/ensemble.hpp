// The members of an experiment: how many there are, and how each one's values are made.
#pragma once

#include "ensemble/draw.hpp"
#include "ensemble/member_table.hpp"
#include "systems/system.hpp"

namespace isoflow::host {

inline constexpr std::int64_t max_members = 1'000'000'000'000'000;

struct Ensemble {
  std::int64_t size = 1;
  std::uint64_t seed = 0;
  Names columns;  // the variables, the parameters, then those that only shape the start
  int variables = 0;
  int parameters = 0;          // that the kernels see
  std::vector<int> defaulted;  // columns that nothing gave
  std::vector<ValueRule> rules;
  std::vector<Instruction> instructions;
  std::vector<double> numbers;
  int slots = 0;  // that its formulas work in
  std::shared_ptr<const MemberTable> file;
  fs::path file_path;

  // One rule's values from the file, for members first, first + 1, …
  std::vector<double> from_file(const ValueRule& rule, std::int64_t first,
                                std::int64_t count) const;
  std::vector<double> values_of(std::int64_t member) const;

  // Some members' starts, spread over the ensemble.
  std::vector<detail::Point> sample_starts() const;
};

// Relative paths start at `folder`. `members`, if there are any, stand in for a file.
Ensemble read_ensemble(const Setting& setting, const SystemModel& system, const fs::path& folder,
                       Columns members);

}  // namespace isoflow::host
