// A file, or arrays, with a row for each member, knot of a table, or observation.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>

#include "support/files.hpp"
#include "support/text.hpp"

namespace isoflow::host {

struct KnownColumns {
  Names names;  // the variables come first
  int variables;
  int optional = 0;       // so many of the last are only named by formulas
  Names given = {};       // elsewhere, so that a heading like one of them is no misspelling
  Names texts = {};       // columns to read as text too
  bool of_table = false;  // or of observations; its cells may be dates
  bool has_gaps = false;  // what is no number is NaN, since its row may not be used

  int own() const { return static_cast<int>(names.size()) - optional; }
  const char* meaning() const {
    return of_table ? "column that is asked for" : "variable or parameter of the system";
  }
  // The name that `heading` may be a misspelling of, among those that no heading gives.
  std::optional<std::string> misspelt(std::string_view heading,
                                      const std::vector<int>& present) const;

  // Matches exactly, or else in any letter case if only one does; -1 if none does.
  int find(std::string_view name) const;
  // Whether it is among the texts, in any letter case.
  bool keeps(std::string_view heading) const;
};

struct MemberTable {
  std::int64_t rows = 0;
  std::vector<int> columns;  // places in KnownColumns::names
  std::function<double(std::int64_t row, std::int64_t column)> value;
  std::function<std::string(std::int64_t row, std::size_t which)> text;  // of KnownColumns::texts
  std::string fingerprint;
  Names ignored;                 // headings that name nothing, in quotes
  long units_line = 0;           // that was skipped
  std::set<std::int64_t> dates;  // columns, whose values are seconds
  // With gaps: each row's line, and by row and column the cells that are neither numbers nor empty.
  std::vector<long> lines;
  std::map<std::pair<std::int64_t, std::int64_t>, std::string> words;
};

std::shared_ptr<const MemberTable> read_member_table(const fs::path& path,
                                                     const KnownColumns& known);

using Columns = std::map<std::string, std::vector<double>>;
std::shared_ptr<const MemberTable> member_table_of(Columns columns, const KnownColumns& known);

// Both throw an InputError that says where the file is wrong. The table from parse_npy reads
// `bytes`, which must outlive it.
MemberTable parse_csv(std::string_view bytes, const KnownColumns& known);
MemberTable parse_npy(std::string_view bytes, const KnownColumns& known);

// One number for a subject, however its file names it.
double subject_key(std::string_view label);

inline constexpr std::string_view npy_magic = "\x93NUMPY";

}  // namespace isoflow::host
