// Reads the rows of a file, for an event or for the data.
#pragma once

#include "data/member_table.hpp"
#include "frontend/system/formula_reader.hpp"

namespace isoflow::host {

// In seconds.
double read_date(const Setting& date);
// Turns dates in seconds into days since the entry's `origin`, or else since the first of them.
void count_days(FormulaReader& reader, const Setting& entry, std::vector<double>& dates);

class RowReader {
 public:
  // `time_key` names the column of times, and the rows must have the columns in `observed`. The
  // formulas under `formula_keys` may name others.
  RowReader(FormulaReader& reader, const Setting& entry, const char* time_key,
            const Names& formula_keys, const Names& observed = {});

  std::shared_ptr<RowSet> rows = std::make_shared<RowSet>();
  Scope scope;  // the system's names, and the columns that those do not hide

  int column_of(const std::string& name) const { return index_of(known_.names, name); }
  // A formula in the columns alone, for each row.
  std::vector<double> values_of(NodeId formula) const;
  // Refuses a row that lacks a column which the formula reads, unless it lacks `unless_missing`
  // too.
  void require_cells(NodeId formula, int unless_missing = -1);
  // Works out, for each row, all that the formulas compute from the row alone. They then read those
  // as inputs of this kind, whose count it returns.
  int store_cells(const std::vector<NodeId*>& formulas, InputKind kind);

 private:
  void open_table();
  double value_at(std::int64_t row, int column) const;
  const std::string* word_at(std::int64_t row, int column) const;
  // NaN for an empty cell, and an error for one that holds a word.
  double number_at(std::int64_t row, int column) const;
  [[noreturn]] void fail_at(std::int64_t row, const std::string& problem) const;
  std::vector<std::int64_t> kept_rows() const;
  void take_rows(const std::vector<std::int64_t>& kept);

  FormulaReader& reader_;
  const Setting& entry_;
  KnownColumns known_;  // the time comes first
  std::shared_ptr<const MemberTable> table_;
  std::vector<int> places_;            // of the known columns in the table, or −1
  std::vector<std::int64_t> sources_;  // each row's place in the table
};

}  // namespace isoflow::host
