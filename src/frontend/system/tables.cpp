// Reads `tables`.
#include "problem/tables.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "data/dates.hpp"
#include "frontend/system/row_reader.hpp"

namespace isoflow::host {
namespace {

constexpr std::size_t max_tables = 64;
constexpr std::size_t max_knots = 4'000'000;

Knots read_knots(const Setting& entry, FormulaReader& reader) {
  const fs::path& folder = reader.surroundings.folder;
  Knots knots;
  const char* advice = "give the name of a column of the file, or a list of numbers";
  const Setting x = entry.require("x", advice), y = entry.require("y", advice);
  Names wanted;
  for (const Setting& column : {x, y}) {
    if (!column.is_list() && index_of(wanted, column.text()) < 0) wanted.push_back(column.text());
  }
  std::shared_ptr<const MemberTable> table;
  if (!wanted.empty() || entry.find("file")) {
    const Setting file = entry.require("file", "x and y name its columns");
    if (wanted.empty()) file.reject("is not used, since x and y are lists");
    knots.file = fs::absolute(folder / file.text()).lexically_normal();
    KnownColumns known{wanted, static_cast<int>(wanted.size())};
    known.of_table = true;
    table = file.blaming([&] { return read_member_table(knots.file, known); });
  }
  const auto values = [&](const Setting& column) {
    if (column.is_list()) {
      const std::vector<Setting> items = column.items();
      if (items.empty() || !items[0].is_text() || !seconds_of_date(items[0].text()))
        return column.numbers();
      std::vector<double> dates;
      dates.reserve(items.size());
      for (const Setting& item : items) dates.push_back(read_date(item));
      count_days(reader, entry, dates);
      return dates;
    }
    const auto place =
        std::find(table->columns.begin(), table->columns.end(), index_of(wanted, column.text()));
    if (place == table->columns.end())
      column.reject(fmt::format("is no column of {}; the others are {}", knots.file.string(),
                                fmt::join(table->ignored, ", ")));
    std::vector<double> numbers;
    for (std::int64_t row = 0; row < table->rows; ++row) {
      numbers.push_back(table->value(row, place - table->columns.begin()));
      if (!std::isfinite(numbers.back()))
        column.fail(fmt::format("value {} is not finite", row + 1));
    }
    if (table->dates.count(place - table->columns.begin()) > 0) count_days(reader, entry, numbers);
    return numbers;
  };
  knots.x = values(x);
  knots.y = values(y);
  if (knots.x.size() != knots.y.size())
    entry.fail(fmt::format("x has {} values, and y has {}", knots.x.size(), knots.y.size()));
  if (knots.x.size() < 2 || knots.x.size() > max_knots)
    x.fail(fmt::format("a table has from 2 to {} knots", max_knots));
  for (std::size_t i = 1; i < knots.x.size(); ++i) {
    if (knots.x[i] > knots.x[i - 1]) continue;
    x.fail(
        fmt::format("value {} is {}, after {}; the knots must be sorted in increasing order, with "
                    "none repeated",
                    i + 1, knots.x[i], knots.x[i - 1]));
  }
  return knots;
}

}  // namespace

void read_tables(FormulaReader& reader) {
  const Entries entries = reader.entries_of("tables", max_tables);
  if (entries.empty()) return;
  std::vector<double> data(2 * entries.size());
  for (const auto& [name, entry] : entries) {
    entry.allow_only({"file", "x", "y", "origin", "slopes", "interpolation", "outside"});
    reader.claim(name, entry);
    // It hides a function of its name, so that a new function breaks no experiment.
    if (name == "sum") entry.fail("a function has this name already");
    const auto kind = entry.find("interpolation"), beyond = entry.find("outside");
    const int degree =
        (1 << (kind ? kind->one_of({"previous", "linear", "cubic"}, "interpolation") : 1)) - 1;
    const auto outside = static_cast<Outside>(
        beyond ? beyond->one_of({"error", "hold", "periodic", "extend"}, "rule for outside") : 0);
    Knots knots = read_knots(entry, reader);
    if (const auto slopes = entry.find("slopes")) {
      if (degree != 3) slopes->fail(R"(they need "interpolation": "cubic")");
      knots.slopes = slopes->numbers();
      if (knots.slopes.size() != knots.x.size())
        slopes->fail(
            fmt::format("there are {}, and x has {} values", knots.slopes.size(), knots.x.size()));
    }
    const auto table = static_cast<int>(reader.model.tables.size());
    data[2 * table] = static_cast<double>(data.size());
    data[2 * table + 1] = static_cast<double>(knots.x.size() + 2);
    append_pieces(knots, degree, outside, data);
    reader.model.tables.push_back(
        {name, knots.file, knots.x.front(), knots.x.back(), outside == Outside::error});
    reader.scope.functions[name] = [=](Graph& g, NodeId argument) {
      return tabulated(g, table, degree, outside, argument);
    };
  }
  reader.graph.tables = std::make_shared<std::vector<double>>(std::move(data));
}

}  // namespace isoflow::host
