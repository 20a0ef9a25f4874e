// The rows of delimited text with named columns, as numbers and kept texts.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <isoflow/method.hpp>

#include "data/csv_header.hpp"
#include "data/csv_number.hpp"
#include "data/dates.hpp"
#include "support/encoding.hpp"

namespace isoflow::host {
namespace {

class CsvReader {
 public:
  CsvReader(const CsvHeader& header, const KnownColumns& known)
      : known_(known),
        lines_(header.place),
        header_line_(header.place.number),
        delimiter_(header.delimiter),
        header_(header.cells) {}

  MemberTable read() {
    assign_columns();
    auto values = std::make_shared<std::vector<double>>();
    while (lines_.advance()) {
      split_row();
      if (filled_cells(cells_) == 0 || repeats_header() || is_commented_out()) continue;
      if (table_.rows == 0 && table_.units_line == 0 && holds_units()) {
        table_.units_line = lines_.number;
      } else {
        read_row(*values);
        if (is_labelled_total()) refuse_totals(*values);
      }
    }
    if (table_.rows == 0)
      throw InputError(
          fmt::format("no row of numbers follows the header on line {}", header_line_));
    marks_.refuse_if_ambiguous();
    const auto width = static_cast<std::int64_t>(table_.columns.size());
    table_.value = [values, width](std::int64_t row, std::int64_t column) {
      return (*values)[row * width + column];
    };
    table_.text = [texts = texts_, width = known_.texts.size()](std::int64_t row,
                                                                std::size_t which) {
      return (*texts)[row * width + which];
    };
    return table_;
  }

 private:
  static constexpr int unnamed = -1;  // must be empty
  static constexpr int labels = -2;   // an index that pandas or R added, or remarks

  // In kept text, as in NGC #5, a # starts no comment.
  bool split_without_comment() {
    const bool is_open =
        split_cells(lines_.line.substr(0, comment_start(lines_.line)), delimiter_, cells_);
    const bool is_in_text =
        std::count(text_cells_.begin(), text_cells_.end(), cells_.size() - 1) > 0;
    const bool is_cut_short = !text_cells_.empty() && cells_.size() < roles_.size();
    return (is_in_text || is_cut_short) && !lines_.is_comment()
               ? split_cells(lines_.line, delimiter_, cells_)
               : is_open;
  }

  // A quoted cell may go on over some lines.
  void split_row() {
    constexpr int most_lines = 100;
    const char* const start = lines_.line.data();
    for (int lines = 1; split_without_comment(); ++lines) {
      if (lines == most_lines || !lines_.advance())
        throw InputError(
            fmt::format("line {}: a quote is opened and never closed", lines_.number - lines + 1));
      lines_.line = {start,
                     static_cast<std::size_t>(lines_.line.data() - start) + lines_.line.size()};
    }
  }

  bool repeats_header() const { return cells_.size() == header_.size() && cells_ == header_; }

  // As NONMEM's tables do it, in a first column named C.
  bool is_commented_out() const {
    return known_.has_gaps && header_[0] == "C" && roles_[0] < 0 && cells_[0] == "C";
  }

  // Such as "m, m/s, 1", "[km], -" or "--, --", and not a row of missing or mistyped numbers.
  bool holds_units() const {
    static const Names missing = {"na", "n/a", "null", "none", "missing", "?", "true", "false"};
    const auto is_dashes = [](std::string_view cell) {
      return !cell.empty() && cell.find_first_not_of("-–—") == std::string_view::npos;
    };
    bool has_word = std::all_of(cells_.begin(), cells_.end(), [&](std::string_view cell) {
      return cell.empty() || is_dashes(cell);
    });
    for (std::size_t i = 0; i < std::min(cells_.size(), roles_.size()); ++i) {
      const std::string_view cell = cells_[i];
      if (roles_[i] < 0 || cell.empty() || cell == "1" || is_dashes(cell)) continue;
      const bool starts_as_number =
          cell.find_first_of("0123456789+-.#") == 0 && cell.substr(0, 2) != "1/";
      if (starts_as_number || parse_csv_number(cell) || index_of(missing, lower_case(cell)) >= 0)
        return false;
      has_word = true;
    }
    return has_word;
  }

  // R reads its own row names back as a first column X, and then writes that out too. It is not a
  // variable x if that has a later column, or if it counts rows among headings that are not
  // also in capitals.
  bool is_index_from_r(std::size_t i) const {
    if (header_[i] != "X" || index_of(known_.names, "X") >= 0 || header_.size() < 2) return false;
    if (const auto own = std::find(header_.begin(), header_.end(), "x"); own != header_.end())
      return static_cast<std::size_t>(own - header_.begin()) > i;
    const auto differs_in_case = [&](std::string_view cell) {
      return cell != "X" && known_.find(cell) >= 0 && index_of(known_.names, cell) < 0;
    };
    if (i > 1 || std::any_of(header_.begin(), header_.end(), differs_in_case)) return false;
    Cells cells;
    double previous = 0;
    for (CsvLines rows = lines_; rows.advance();) {
      split_cells(rows.line.substr(0, comment_start(rows.line)), delimiter_, cells);
      if (filled_cells(cells) == 0) continue;
      const std::string_view cell = i < cells.size() ? cells[i] : "";
      const auto number = parse_csv_number(cell);
      if (!number || cell.find_first_not_of("0123456789") != std::string_view::npos ||
          number->value <= previous)
        return false;
      previous = number->value;
    }
    return true;
  }

  std::string place(std::size_t cell) const {
    return fmt::format("line {}, column {}", lines_.number, cell + 1);
  }

  void assign_columns() {
    for (std::size_t i = 0; i < header_.size(); ++i) {
      const std::string_view name = header_[i];
      int role = known_.find(name);
      if (role >= 0 && is_index_from_r(i)) {
        role = labels;
        table_.ignored.push_back(in_quotes(name) + " (taken for R's row numbers)");
      } else if (role < 0) {
        const bool is_index = name.substr(0, 8) == "Unnamed:" || lower_case(name) == "index" ||
                              (name.empty() && i == 0);
        if (!is_index && !name.empty() && !known_.keeps(name)) ignore_column(i);
        role = name.empty() && !is_index ? unnamed : labels;
      } else if (std::count(roles_.begin(), roles_.end(), role) > 0) {
        throw InputError(fmt::format("{}: {} has a column already", place(i), known_.names[role]));
      } else {
        table_.columns.push_back(role);
      }
      roles_.push_back(role);
    }
    const KnownColumns headings{{header_.begin(), header_.end()}, 0};
    for (const std::string& name : known_.texts) {
      const int cell = headings.find(name);
      text_cells_.push_back(cell);
      if (cell < 0)
        throw InputError(fmt::format("it has no column {}{}", in_quotes(name),
                                     suggestion(name, headings.names)));
    }
  }

  // A column of remarks or ids is ordinary, but a misspelt name must not leave a default in force.
  void ignore_column(std::size_t i) {
    std::vector<int> present;
    for (const std::string_view cell : header_) present.push_back(known_.find(cell));
    if (const auto meant = known_.misspelt(header_[i], present)) {
      throw InputError(
          fmt::format("{}: {} is no variable or parameter of the system; did you mean {}?",
                      place(i), in_quotes(header_[i]), in_quotes(*meant)));
    }
    table_.ignored.push_back(in_quotes(header_[i]));
  }

  // R's write.table and a printed DataFrame number their rows, under no heading.
  bool starts_with_row_number() const {
    const bool from_r = lines_.line.substr(0, 1) == "\"" && lines_.line.back() != '"' &&
                        cells_[0] == std::to_string(table_.rows + 1);
    const bool from_pandas = delimiter_ == ' ' && cells_[0] == std::to_string(table_.rows) &&
                             header_[0].data()[-1] == ' ';
    return cells_.size() == roles_.size() + 1 && !cells_.back().empty() && (from_r || from_pandas);
  }

  void read_row(std::vector<double>& values) {
    if (cells_.size() != roles_.size()) {
      const bool numbered = starts_with_row_number();
      if (table_.rows == 0) rows_are_numbered_ = numbered;
      if (numbered && rows_are_numbered_) cells_.erase(cells_.begin());
    } else if (rows_are_numbered_) {
      throw InputError(place(cells_.size()) + ": a value is missing");
    }
    cells_.resize(std::max(cells_.size(), roles_.size()));
    for (std::size_t i = 0; i < cells_.size(); ++i) {
      const int role = i < roles_.size() ? roles_[i] : unnamed;
      if (role >= 0)
        values.push_back(
            number_in(i, known_.names[role],
                      static_cast<std::int64_t>(values.size() % table_.columns.size())));
      if (role == unnamed && !cells_[i].empty()) {
        throw InputError(fmt::format(
            "{}: {} stands under no name in the header on line {}{}", place(i),
            in_quotes(cells_[i]), header_line_,
            delimiter_ == ',' ? "; decimal commas need quotes, or ; between the columns" : ""));
      }
    }
    for (const std::size_t i : text_cells_) {
      std::string& text = texts_->emplace_back(cells_[i]);
      for (std::size_t at = 0; (at = text.find("\"\"", at)) != std::string::npos; ++at)
        text.erase(at, 1);
    }
    if (known_.has_gaps) table_.lines.push_back(lines_.number);
    ++table_.rows;
  }

  bool is_labelled_total() const {
    static const Names words = {"total", "total:", "totals", "grand total", "sum"};
    const auto label = std::find(roles_.begin(), roles_.end(), labels) - roles_.begin();
    return label < static_cast<long>(roles_.size()) && cells_[label].size() < 12 &&
           index_of(words, lower_case(cells_[label])) >= 0;
  }

  // A spreadsheet's sums must not become a member, but a member may be called so.
  void refuse_totals(const std::vector<double>& values) {
    const std::size_t width = table_.columns.size();
    if (table_.rows < 3) return;
    totals_.resize(width);
    for (; totalled_ + width < values.size(); ++totalled_) {
      totals_[totalled_ % width].sum += values[totalled_];
      totals_[totalled_ % width].size += std::abs(values[totalled_]);
    }
    for (std::size_t column = 0; column < width; ++column) {
      const auto& [sum, size] = totals_[column];
      if (size > 0 && std::abs(values[totalled_ + column] - sum) <= 1e-3 * size)
        throw InputError(
            fmt::format("line {} holds the columns' totals; remove it", lines_.number));
    }
  }

  double number_in(std::size_t i, const std::string& name, std::int64_t column) {
    const std::string_view cell = cells_[i];
    if (cell.empty() && !known_.has_gaps)
      throw InputError(fmt::format("{}: the value of {} is missing", place(i), name));
    const auto number = parse_csv_number(cell);
    const auto date = !number && known_.of_table ? seconds_of_date(cell) : std::nullopt;
    if (known_.of_table && (date || (number && !std::isnan(number->value)))) {
      (date ? table_.dates : numeric_).insert(column);
      if (table_.dates.count(column) + numeric_.count(column) == 2)
        throw InputError(fmt::format("{}: {} has both dates and numbers", place(i), name));
    }
    if (date) return *date;
    if (!number && known_.has_gaps) {
      if (!cell.empty()) table_.words[{table_.rows, column}] = cell;
      return std::nan("");
    }
    if (!number)
      throw InputError(fmt::format("{}: {} is not a number, as {} must be{}", place(i),
                                   in_quotes(cell), name,
                                   known_.of_table ? advice_on_date(cell) : ""));
    if (number->decimal_mark != 0) marks_.note(*number, cell, [&] { return place(i); });
    return number->value;
  }

  const KnownColumns& known_;
  CsvLines lines_;
  long header_line_;
  char delimiter_;
  Cells header_;
  Cells cells_;
  std::vector<int> roles_;  // per cell: a known column, `unnamed` or `labels`
  bool rows_are_numbered_ = false;
  std::vector<std::size_t> text_cells_;
  std::shared_ptr<Names> texts_ = std::make_shared<Names>();
  DecimalMarks marks_;
  std::set<std::int64_t> numeric_;  // columns that have had a number
  struct Total {
    double sum = 0, size = 0;
  };
  std::vector<Total> totals_;  // of each column, over the first `totalled_` values
  std::size_t totalled_ = 0;
  MemberTable table_;
};

}  // namespace

MemberTable parse_csv(std::string_view bytes, const KnownColumns& known) {
  // The leading line break lets the reader look at the character before any cell.
  const std::string text = "\n" + decoded_text(bytes);
  return CsvReader(find_header(std::string_view(text).substr(1), known), known).read();
}

}  // namespace isoflow::host
