#include "data/csv_cells.hpp"

#include <algorithm>

#include "support/text.hpp"

namespace isoflow::host {

bool CsvLines::advance() {
  if (rest.empty()) return false;
  const std::size_t end =
      std::find_if(rest.begin(), rest.end(), [](char c) { return c == '\n' || c == '\r'; }) -
      rest.begin();
  line = rest.substr(0, end);
  rest.remove_prefix(std::min(rest.size(), end + (rest.substr(end, 2) == "\r\n" ? 2 : 1)));
  ++number;
  return true;
}

bool CsvLines::is_comment() const { return trimmed(line).substr(0, 1) == "#"; }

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

}  // namespace isoflow::host
