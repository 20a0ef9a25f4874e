// Reads `tables`, and lays them out for kernels/features/tables/tables.hpp.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <isoflow/kernels/features/tables/tables.hpp>

#include "data/member_table.hpp"
#include "frontend/formula/functions.hpp"
#include "frontend/system/formula_reader.hpp"
#include "problem/splines.hpp"

namespace isoflow::host {
namespace {

constexpr std::size_t max_tables = 64;
constexpr std::size_t max_knots = 4'000'000;
constexpr double far_away = 1e30;  // finite, so that a margin can be searched

enum class Outside { error, hold, periodic };

struct Knots {
  std::vector<double> x, y;
  fs::path file;
};

Knots read_knots(const Setting& entry, const fs::path& folder) {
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
    if (column.is_list()) return column.numbers();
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

void append_pieces(const Knots& knots, int degree, Outside outside, std::vector<double>& data) {
  const std::vector<double>&x = knots.x, &y = knots.y;
  const auto add = [&](double left, double right, double origin,
                       const std::array<double, 4>& terms) {
    data.insert(data.end(), {left, right, origin, x.back() - x.front()});
    data.insert(data.end(), terms.begin(), terms.end());
  };
  const auto beyond = [&](double value) {
    return outside == Outside::error ? detail::not_a_number : value;
  };
  // Equal ends may have been rounded apart, as sin 0 and sin 2π are.
  const auto [low, high] = std::minmax_element(y.begin(), y.end());
  const bool closes =
      outside == Outside::periodic && std::abs(y.back() - y.front()) <= 1e-12 * (*high - *low);
  const std::vector<double> slope =
      degree == 3 ? spline_slopes(x, y, closes) : std::vector<double>{};
  add(-far_away, x.front(), x.front(), {beyond(y.front())});
  for (std::size_t i = 0; i + 1 < x.size(); ++i) {
    const double h = x[i + 1] - x[i], chord = (y[i + 1] - y[i]) / h;
    if (degree < 3) {
      add(x[i], x[i + 1], x[i], {y[i], chord});
    } else {
      add(x[i], x[i + 1], x[i],
          {y[i], slope[i], (3 * chord - 2 * slope[i] - slope[i + 1]) / h,
           (slope[i] + slope[i + 1] - 2 * chord) / (h * h)});
    }
  }
  add(x.back(), x.back(), x.back(), {y.back()});
  add(x.back(), far_away, x.back(), {beyond(y.back())});
}

NodeId tabulated(Graph& g, int table, int degree, Outside outside, NodeId argument) {
  namespace piece = detail::piece;
  const auto entry = [&](NodeId index, int field) {
    return g.lookup(Op::entry, table_slot(table, field), index);
  };
  if (outside == Outside::periodic) {
    const NodeId first = entry(g.constant(0), piece::origin),
                 period = entry(g.constant(0), piece::period);
    const NodeId turns =
        g.make(Op::floor, g.exact_quotient(g.make(Op::subtract, argument, first), period));
    argument = g.make(Op::subtract, argument, g.make(Op::multiply, turns, period));
  }
  const NodeId index = g.lookup(Op::locate, table_slot(table, 0), argument);
  NodeId sum = entry(index, piece::value + degree);
  for (int power = degree - 1; power >= 0; --power) {
    const NodeId offset = g.make(Op::subtract, argument, entry(index, piece::origin));
    sum = g.make(Op::add, g.make(Op::multiply, sum, offset), entry(index, piece::value + power));
  }
  return sum;
}

}  // namespace

void read_tables(FormulaReader& reader, const fs::path& folder) {
  const Entries entries = reader.entries_of("tables", max_tables);
  if (entries.empty()) return;
  std::vector<double> data(2 * entries.size());
  for (const auto& [name, entry] : entries) {
    entry.allow_only({"file", "x", "y", "interpolation", "outside"});
    reader.claim(name, entry);
    if (formula_functions().count(name) > 0 || name == "sum")
      entry.fail("a function has this name already");
    const auto kind = entry.find("interpolation"), beyond = entry.find("outside");
    const int degree =
        (1 << (kind ? kind->one_of({"previous", "linear", "cubic"}, "interpolation") : 1)) - 1;
    const auto outside = static_cast<Outside>(
        beyond ? beyond->one_of({"error", "hold", "periodic"}, "rule for outside") : 0);
    const Knots knots = read_knots(entry, folder);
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

std::vector<double> table_data(const Problem& model, bool single_precision) {
  std::vector<double> data =
      model.tables.empty() ? std::vector<double>{} : *model.typed.graph.tables;
  const std::size_t first = 2 * model.tables.size();
  for (std::size_t at = first; single_precision && at < data.size(); ++at) {
    if ((at - first) % detail::piece::fields < detail::piece::value)
      data[at] = static_cast<float>(data[at]);
  }
  return data;
}

}  // namespace isoflow::host
