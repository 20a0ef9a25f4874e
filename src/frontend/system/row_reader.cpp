#include "frontend/system/row_reader.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <numeric>
#include <unordered_set>

#include "data/dates.hpp"

namespace isoflow::host {
namespace {

void add_names(const Json& value, Names& names) {
  if (value.is_structured()) {
    for (const Json& part : value) add_names(part, names);
  } else if (value.is_string()) {
    for (std::string& name : names_in(value.get<std::string>())) names.push_back(std::move(name));
  }
}

// Lists in the experiment are read as a file would be.
std::string as_csv(const Setting& columns) {
  const auto quoted = [](const std::string& text) {
    std::string cell = "\"";
    for (const char c : text)
      cell += c == '"' ? "\"\"" : std::string(1, c < ' ' && c >= 0 ? ' ' : c);
    return cell + '"';
  };
  Names lines;
  for (const auto& [name, column] : columns.entries()) {
    const std::size_t count = column.items().size() + 1;
    if (!lines.empty() && count != lines.size())
      column.fail(
          fmt::format("it has {} values, and the others have {}", count - 1, lines.size() - 1));
    const char* separator = lines.empty() ? "" : ",";
    lines.resize(count);
    lines[0] += separator + quoted(name);
    std::size_t row = 0;
    for (const Json& cell : column.json())
      lines[++row] +=
          separator + (cell.is_number()    ? cell.dump()
                       : cell.is_boolean() ? std::to_string(cell.get<bool>() ? 1 : 0)
                       : cell.is_null()
                           ? "NA"
                           : quoted(cell.is_string() ? cell.get<std::string>() : cell.dump()));
  }
  return fmt::format("{}\n", fmt::join(lines, "\n"));
}

bool means_missing(const std::string& word) {
  static const Names words = {".", "na", "n/a", "#n/a", "<na>", "nat", "null", "none"};
  return index_of(words, lower_case(word)) >= 0;
}

template <class Input>
double evaluated(const Tape& tape, std::vector<double>& slots, Input input) {
  slots.resize(tape.slots);
  run_tape(
      tape.instructions.data(), tape.instructions.data() + tape.instructions.size(),
      [&](InputKind /*kind*/, int column) { return input(column); },
      [&](int slot) -> double& { return slots[slot]; },
      tape.tables ? tape.tables->data() : nullptr);
  return slots[tape.results[0]];
}

}  // namespace

double read_date(const Setting& date) {
  const auto seconds = seconds_of_date(date.text());
  if (!seconds) date.reject("must be a date such as 2024-03-01 or 2024-03-01T08:30");
  return *seconds;
}

void count_days(FormulaReader& reader, const Setting& entry, std::vector<double>& dates) {
  const auto given = entry.find("origin");
  const auto first =
      std::find_if(dates.begin(), dates.end(), [](double date) { return !std::isnan(date); });
  const double origin = given ? read_date(*given) : *first;
  for (double& date : dates) date = (date - origin) / seconds_in_a_day;
  if (!reader.first_origin) reader.first_origin = {origin, entry.path()};
  if (origin != reader.first_origin->first && !given)
    reader.model.warnings.push_back(
        fmt::format("{} counts days from its first row, which is {:g} days from where {} counts; "
                    "give both the same \"origin\"",
                    entry.path(), (origin - reader.first_origin->first) / seconds_in_a_day,
                    reader.first_origin->second));
}

RowReader::RowReader(FormulaReader& reader, const Setting& entry, const char* time_key,
                     const Names& formula_keys, const Names& observed)
    : scope(reader.scope), reader_(reader), entry_(entry), known_{{}, 0} {
  const Setting time = entry.require(time_key, "name the column of times");
  Names wanted = {time.text()}, in_formulas;
  wanted.insert(wanted.end(), observed.begin(), observed.end());
  const Names required = wanted;
  if (const auto where = entry.find("where")) add_names(where->json(), wanted);
  for (const std::string& key : formula_keys) {
    if (const auto formulas = entry.find(key)) add_names(formulas->json(), in_formulas);
  }
  const auto is_free = [&](const std::string& name) {
    return !reader.scope.find(name) && reader.scope.arrays.count(name) == 0 && name != "pi";
  };
  std::copy_if(in_formulas.begin(), in_formulas.end(), std::back_inserter(wanted), is_free);
  for (const std::string& name : wanted) {
    if (column_of(name) < 0) known_.names.push_back(name);
  }
  rows->path = entry.path();
  if (const auto by = entry.find("by")) known_.texts = {rows->by = by->text()};
  open_table();
  for (const std::string& name : required) {
    if (places_[column_of(name)] < 0)
      entry.fail(fmt::format("it has no column {}; the others are {}", in_quotes(name),
                             fmt::join(table_->ignored, ", ")));
  }
  for (const std::string& name : known_.names) {
    if (places_[column_of(name)] >= 0 && is_free(name))
      scope.define(name, reader.graph.input(InputKind::column, column_of(name)));
  }
  scope.advice = "it is no column of the rows either";
  take_rows(kept_rows());
}

void RowReader::open_table() {
  known_.variables = known_.own();
  known_.of_table = known_.has_gaps = true;
  const auto columns = entry_.find("columns");
  if (columns && entry_.find("file")) columns->fail("give either file or columns");
  if (columns) {
    const std::string text = as_csv(*columns);
    MemberTable table = columns->blaming([&] { return parse_csv(text, known_); });
    for (long& line : table.lines) --line;
    table_ = std::make_shared<MemberTable>(std::move(table));
  } else {
    const Setting file = entry_.require("file", "or give columns");
    rows->file = fs::absolute(reader_.surroundings.folder / file.text()).lexically_normal();
    table_ = file.blaming([&] { return read_member_table(rows->file, known_); });
  }
  places_.assign(known_.names.size(), -1);
  for (std::size_t i = 0; i < table_->columns.size(); ++i)
    places_[table_->columns[i]] = static_cast<int>(i);
}

double RowReader::value_at(std::int64_t row, int column) const {
  return places_[column] < 0 ? std::nan("") : table_->value(row, places_[column]);
}

const std::string* RowReader::word_at(std::int64_t row, int column) const {
  const auto found = table_->words.find({row, places_[column]});
  return found == table_->words.end() ? nullptr : &found->second;
}

double RowReader::number_at(std::int64_t row, int column) const {
  const double value = value_at(row, column);
  const std::string* word = std::isnan(value) ? word_at(row, column) : nullptr;
  if (std::isinf(value) || (word != nullptr && !means_missing(*word)))
    fail_at(row, fmt::format("{} is not a finite number, as {} must be{}",
                             word != nullptr ? in_quotes(*word) : "infinity", known_.names[column],
                             word != nullptr ? advice_on_date(*word) : ""));
  return value;
}

void RowReader::fail_at(std::int64_t row, const std::string& problem) const {
  RowSet one;
  one.file = rows->file;
  one.lines = {table_->lines.empty() ? row + 1 : table_->lines[row]};
  entry_.fail(one.place(0) + ": " + problem);
}

// As in NONMEM, `where` takes an empty cell for 0.
std::vector<std::int64_t> RowReader::kept_rows() const {
  std::vector<std::int64_t> kept(table_->rows);
  std::iota(kept.begin(), kept.end(), 0);
  const auto where = entry_.find("where");
  if (!where) return kept;
  Graph graph;
  Scope columns;
  columns.advice = fmt::format("where takes the rows' columns alone; the others are {}",
                               fmt::join(table_->ignored, ", "));
  for (const int column : table_->columns)
    columns.define(known_.names[column], graph.input(InputKind::column, column));
  const std::string text = where->formula();
  const Tape tape =
      make_tape(graph, {where->blaming([&] { return parse_formula(text, columns, graph); })});
  std::vector<double> slots;
  const auto is_dropped = [&](std::int64_t row) {
    return evaluated(tape, slots, [&](int column) {
             const double value = number_at(row, column);
             return std::isnan(value) ? 0 : value;
           }) == 0;
  };
  kept.erase(std::remove_if(kept.begin(), kept.end(), is_dropped), kept.end());
  if (kept.empty()) where->reject("holds for none of the rows");
  return kept;
}

void RowReader::take_rows(const std::vector<std::int64_t>& kept) {
  std::vector<double> times(table_->rows), keys(table_->rows);
  for (std::int64_t row = 0; row < table_->rows; ++row) times[row] = value_at(row, 0);
  if (table_->dates.count(places_[0]) > 0) {
    count_days(reader_, entry_, times);
  } else if (const auto origin = entry_.find("origin")) {
    origin->reject("is for dates, and the column of times has numbers");
  }
  for (const std::int64_t row : kept) {
    if (std::isnan(number_at(row, 0)))
      fail_at(row, fmt::format("the time, {}, is missing", known_.names[0]));
    if (rows->by.empty()) continue;
    const std::string label(trimmed(table_->text(row, 0)));
    if (label.empty() || label == ".")
      fail_at(row, fmt::format("the subject, {}, is missing", rows->by));
    keys[row] = subject_key(label);
  }
  sources_ = kept;
  std::stable_sort(sources_.begin(), sources_.end(), [&](std::int64_t a, std::int64_t b) {
    return std::pair(keys[a], times[a]) < std::pair(keys[b], times[b]);
  });
  for (const std::int64_t row : sources_) {
    const std::size_t place = rows->times.size();
    if (place == 0 || rows->subjects.back().key != keys[row])
      rows->subjects.push_back({keys[row],
                                rows->by.empty() ? "" : std::string(trimmed(table_->text(row, 0))),
                                place, place});
    ++rows->subjects.back().end;
    rows->times.push_back(times[row]);
    rows->lines.push_back(table_->lines.empty() ? row + 1 : table_->lines[row]);
    std::vector<double>& cells = rows->columns.emplace_back(1, times[row]);
    for (int column = 1; column < known_.own(); ++column) cells.push_back(value_at(row, column));
  }
}

std::vector<double> RowReader::values_of(NodeId formula) const {
  const Tape tape = make_tape(reader_.graph, {formula});
  std::vector<double> values, slots;
  for (const std::vector<double>& cells : rows->columns)
    values.push_back(evaluated(tape, slots, [&](int column) { return cells[column]; }));
  return values;
}

void RowReader::require_cells(NodeId formula, int unless_missing) {
  std::vector<int> read;
  for (const NodeId id : reader_.graph.reachable({formula})) {
    if (reader_.graph[id].is_input(InputKind::column))
      read.push_back(reader_.graph[id].input().index);
  }
  for (std::size_t row = 0; row < sources_.size(); ++row) {
    const std::int64_t source = sources_[row];
    if (unless_missing >= 0 && std::isnan(number_at(source, unless_missing))) continue;
    for (const int column : read) {
      if (!std::isnan(number_at(source, column))) continue;
      // NONMEM's dot is 0 in a dose.
      const std::string* word = word_at(source, column);
      if (unless_missing >= 0 || word == nullptr || *word != ".")
        fail_at(source, fmt::format("the value of {} is missing", known_.names[column]));
      rows->columns[row][column] = 0;
    }
  }
}

int RowReader::store_cells(const std::vector<NodeId*>& formulas, InputKind kind) {
  Graph& graph = reader_.graph;
  Nodes roots;
  for (const NodeId* formula : formulas) roots.push_back(*formula);
  const Nodes parts = graph.reachable(roots);
  std::unordered_set<NodeId> of_row, of_more, needed(roots.begin(), roots.end());
  for (const NodeId id : parts) {
    const Node& node = graph[id];
    if (node.op == Op::input) (node.kind == InputKind::column ? of_row : of_more).insert(id);
    for (const NodeId argument : node.args) {
      if (of_row.count(argument) > 0) of_row.insert(id);
      if (of_more.count(argument) > 0) of_more.insert(id);
    }
  }
  NodeMap<int> cell_of;
  std::vector<std::vector<double>> cells;
  for (auto id = parts.rbegin(); id != parts.rend(); ++id) {
    if (needed.count(*id) == 0) continue;
    if (of_row.count(*id) > 0 && of_more.count(*id) == 0 && !is_condition(graph[*id].op)) {
      cell_of[*id] = static_cast<int>(cells.size());
      cells.push_back(values_of(*id));
    } else {
      needed.insert(graph[*id].args.begin(), graph[*id].args.end());
    }
  }
  roots = graph.rewritten(roots, [&](NodeId now, NodeId was) {
    return cell_of.count(was) > 0 ? graph.input(kind, cell_of[was]) : now;
  });
  for (std::size_t i = 0; i < roots.size(); ++i) *formulas[i] = roots[i];

  std::vector<double>& numbers = *reader_.model.rows;
  const auto count = static_cast<int>(cells.size());
  rows->list = {static_cast<std::int64_t>(numbers.size()),
                static_cast<std::int64_t>(rows->times.size()), detail::RowList::cells + count};
  for (const Subject& subject : rows->subjects) {
    for (std::size_t row = subject.first; row < subject.end; ++row) {
      numbers.insert(numbers.end(), {subject.key, rows->times[row]});
      for (const std::vector<double>& cell : cells) numbers.push_back(cell[row]);
    }
  }
  return count;
}

}  // namespace isoflow::host
