// Delimited text with named columns. The system's names are known, so the header is the line that
// has them, and the delimiter is whatever separates them there.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <isoflow/method.hpp>

#include "data/csv_number.hpp"
#include "data/member_table.hpp"
#include "support/encoding.hpp"

namespace isoflow::host {
namespace {

using Cells = std::vector<std::string_view>;
constexpr char no_delimiter = '\n';
constexpr std::string_view csv_delimiters = ",;\t| ";  // a space stands for any run of blanks

// Returns whether a quote is left open. Quotes hide delimiters. Doubled ones are left for whoever
// wants the cell as text.
bool split_cells(std::string_view line, char delimiter, Cells& cells) {
  cells.clear();
  const auto add = [&](std::string_view cell) {
    cell = trimmed(cell);
    if (cell.empty() && delimiter == ' ') return;
    if (cell.size() >= 2 && (cell[0] == '"' || cell[0] == '\'') && cell.back() == cell[0])
      cell = trimmed(cell.substr(1, cell.size() - 2));
    cells.push_back(cell);
  };
  bool in_quote = false;
  std::size_t start = 0;
  for (std::size_t at = 0; at < line.size(); ++at) {
    const char c = line[at];
    // One in the middle of a cell, as in 5" or 12°30'15", opens nothing.
    const bool opens =
        trimmed(line.substr(start, c == '"' ? at - start : 0)).empty() || line[at - 1] == '"';
    if (c == '"') in_quote = !in_quote && opens;
    if (in_quote || !(c == delimiter || (delimiter == ' ' && c == '\t'))) continue;
    add(line.substr(start, at - start));
    start = at + 1;
  }
  add(line.substr(start));
  return in_quote;
}

std::size_t filled_cells(const Cells& cells) {
  return cells.size() - std::count(cells.begin(), cells.end(), std::string_view());
}

// Where a comment starts, at the line's start or after a space. A spreadsheet's #N/A is none.
std::size_t comment_start(std::string_view line) {
  for (std::size_t at = line.find('#'); at != std::string_view::npos; at = line.find('#', at + 1)) {
    const auto is_error = [&](std::string_view error) {
      return line.substr(at + 1, error.size()) == error;
    };
    constexpr std::string_view errors[] = {"N/A", "N/D", "NV"};
    const std::size_t mark = line.find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ/0", at + 1);
    const bool shouted =
        mark != std::string_view::npos && mark > at + 1 && (line[mark] == '!' || line[mark] == '?');
    if (shouted || std::any_of(std::begin(errors), std::end(errors), is_error)) continue;
    if (std::count(line.begin(), line.begin() + at, '"') % 2 == 1) continue;
    if (at == 0 || line[at - 1] == ' ' || line[at - 1] == '\t') return at;
  }
  return std::string_view::npos;
}

class CsvReader {
 public:
  CsvReader(std::string_view text, const KnownColumns& known) : rest_(text), known_(known) {}

  MemberTable read() {
    read_header();
    auto values = std::make_shared<std::vector<double>>();
    while (next_line()) {
      split_row();
      if (filled_cells(cells_) == 0 || repeats_header()) continue;
      if (table_.rows == 0 && table_.units_line == 0 && holds_units()) {
        table_.units_line = line_number_;
      } else {
        read_row(*values);
        if (is_labelled_total()) refuse_totals(*values);
      }
    }
    if (table_.rows == 0)
      throw InputError(
          fmt::format("no row of numbers follows the header on line {}", header_line_));
    // In a file without decimal commas, 1.234 is an ordinary number.
    if (!doubt_[1].empty() && mark_ != ',') throw InputError(doubt_[1]);
    if (!doubt_[0].empty() && mark_ == ',') throw InputError(doubt_[0]);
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

  bool next_line() {
    if (rest_.empty()) return false;
    const std::size_t end =
        std::find_if(rest_.begin(), rest_.end(), [](char c) { return c == '\n' || c == '\r'; }) -
        rest_.begin();
    line_ = rest_.substr(0, end);
    rest_.remove_prefix(std::min(rest_.size(), end + (rest_.substr(end, 2) == "\r\n" ? 2 : 1)));
    ++line_number_;
    return true;
  }

  // In kept text, as in NGC #5, a # starts no comment.
  bool split_without_comment() {
    const bool is_open = split_cells(line_.substr(0, comment_start(line_)), delimiter_, cells_);
    const bool is_in_text =
        std::count(text_cells_.begin(), text_cells_.end(), cells_.size() - 1) > 0;
    const bool is_cut_short = !text_cells_.empty() && cells_.size() < roles_.size();
    return (is_in_text || is_cut_short) && !is_comment() ? split_cells(line_, delimiter_, cells_)
                                                         : is_open;
  }

  // A quoted cell may go on over some lines.
  void split_row() {
    constexpr int most_lines = 100;
    const char* const start = line_.data();
    for (int lines = 1; split_without_comment(); ++lines) {
      if (lines == most_lines || !next_line())
        throw InputError(
            fmt::format("line {}: a quote is opened and never closed", line_number_ - lines + 1));
      line_ = {start, static_cast<std::size_t>(line_.data() - start) + line_.size()};
    }
  }

  bool is_comment() const { return trimmed(line_).substr(0, 1) == "#"; }
  bool repeats_header() const { return cells_.size() == header_.size() && cells_ == header_; }

  // Such as "m, m/s, 1" or "[km], -", and not a row of missing or mistyped numbers.
  bool holds_units() const {
    static const Names missing = {"na", "n/a", "null", "none", "missing", "?", "true", "false"};
    bool has_word = false;
    for (std::size_t i = 0; i < std::min(cells_.size(), roles_.size()); ++i) {
      const std::string_view cell = cells_[i];
      if (roles_[i] < 0 || cell.empty() || cell == "1" || cell == "-") continue;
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
    CsvReader rows = *this;
    double previous = 0;
    while (rows.next_line()) {
      split_cells(rows.line_.substr(0, comment_start(rows.line_)), delimiter_, rows.cells_);
      if (filled_cells(rows.cells_) == 0) continue;
      const std::string_view cell = i < rows.cells_.size() ? rows.cells_[i] : "";
      const auto number = parse_csv_number(cell);
      if (!number || cell.find_first_not_of("0123456789") != std::string_view::npos ||
          number->value <= previous)
        return false;
      previous = number->value;
    }
    return true;
  }

  std::string place(std::size_t cell) const {
    return fmt::format("line {}, column {}", line_number_, cell + 1);
  }

  bool is_kept(std::string_view heading) const {
    return std::any_of(known_.texts.begin(), known_.texts.end(), [&](const std::string& name) {
      return lower_case(name) == lower_case(heading);
    });
  }

  std::size_t known_cells(const Cells& cells) const {
    return std::count_if(cells.begin(), cells.end(), [&](std::string_view cell) {
      return known_.find(cell) >= 0 || is_kept(cell);
    });
  }

  // Data, as opposed to a title: it has no word outside the label column.
  bool is_numeric_line() {
    return std::any_of(csv_delimiters.begin(), csv_delimiters.end(), [&](char delimiter) {
      split_cells(line_, delimiter, cells_);
      const auto numbers = static_cast<std::size_t>(
          std::count_if(cells_.begin(), cells_.end(),
                        [](std::string_view cell) { return parse_csv_number(cell).has_value(); }));
      return numbers > 0 && numbers == filled_cells(cells_);
    });
  }

  // Of the lines before the first row of numbers, the one with most known names; the later of
  // equals.
  void read_header() {
    constexpr int most_title_lines = 1000;
    std::size_t best = 0;
    bool convincing = false;  // unlike a title that happens to hold a name
    std::string_view after_header;
    std::string_view last_text;
    while (line_number_ < most_title_lines && next_line()) {
      if (!is_comment() && is_numeric_line() && convincing) break;
      std::string_view text = line_;
      if (is_comment() || trimmed(text).substr(0, 1) == "%") text = trimmed(text).substr(1);
      if (!is_numeric_line() && !trimmed(text).empty()) last_text = text;
      for (auto delimiter = csv_delimiters.rbegin(); delimiter != csv_delimiters.rend();
           ++delimiter) {
        split_cells(text, *delimiter, cells_);
        const std::size_t score = known_cells(cells_);
        if (score == 0 || score < best ||
            (score == best && header_line_ == line_number_ && cells_.size() == 1))
          continue;
        best = score;
        convincing = 2 * score >= filled_cells(cells_);
        header_ = cells_;
        header_line_ = line_number_;
        delimiter_ = *delimiter;
        after_header = rest_;
      }
    }
    if (best == 0) {
      split_cells(last_text, ',', cells_);
      throw InputError(
          std::string("no line names the columns; the header needs ") +
          (known_.of_table ? "the table's x and y" : "the system's variables or parameters") +
          suggestion(cells_[0], known_.names));
    }
    if (header_.size() == 1) delimiter_ = no_delimiter;
    rest_ = after_header;
    line_number_ = header_line_;
    assign_columns();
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
        if (!is_index && !name.empty() && !is_kept(name)) ignore_column(i);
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
        throw InputError(fmt::format("it has no column {} to keep{}", in_quotes(name),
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
    const bool from_r = line_.substr(0, 1) == "\"" && line_.back() != '"' &&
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
      if (role >= 0) values.push_back(number_in(i, known_.names[role]));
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
        throw InputError(fmt::format("line {} holds the columns' totals; remove it", line_number_));
    }
  }

  double number_in(std::size_t i, const std::string& name) {
    const std::string_view cell = cells_[i];
    if (cell.empty())
      throw InputError(fmt::format("{}: the value of {} is missing", place(i), name));
    const auto number = parse_csv_number(cell);
    if (!number)
      throw InputError(
          fmt::format("{}: {} is not a number, as {} must be", place(i), in_quotes(cell), name));
    if (number->might_be_grouped) {
      std::string& doubt = doubt_[number->decimal_mark == ',' ? 1 : 0];
      if (doubt.empty()) {
        doubt = fmt::format(
            "{}: in {} the \"{}\" may mark decimals or thousands; save the file without thousands "
            "separators, and with decimal points",
            place(i), in_quotes(cell), number->decimal_mark);
      }
    } else if (number->decimal_mark != 0) {
      if (mark_ != 0 && mark_ != number->decimal_mark)
        throw InputError(fmt::format("{}: {} has another decimal mark than the numbers before it",
                                     place(i), in_quotes(cell)));
      mark_ = number->decimal_mark;
    }
    return number->value;
  }

  std::string_view rest_;
  const KnownColumns& known_;
  std::string_view line_;
  long line_number_ = 0;
  long header_line_ = 0;
  char delimiter_ = ',';
  Cells header_;
  Cells cells_;
  std::vector<int> roles_;  // per cell: a known column, `unnamed` or `labels`
  bool rows_are_numbered_ = false;
  std::vector<std::size_t> text_cells_;
  std::shared_ptr<Names> texts_ = std::make_shared<Names>();
  char mark_ = 0;         // the decimal mark, once a cell has shown it beyond doubt
  std::string doubt_[2];  // about the first cell like 1.234, and like 1,234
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
  return CsvReader(std::string_view(text).substr(1), known).read();
}

}  // namespace isoflow::host
