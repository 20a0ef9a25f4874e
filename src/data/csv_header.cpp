#include "data/csv_header.hpp"

#include <algorithm>
#include <isoflow/method.hpp>

#include "data/csv_number.hpp"

namespace isoflow::host {
namespace {

std::size_t known_cells(const Cells& cells, const KnownColumns& known) {
  return std::count_if(cells.begin(), cells.end(), [&](std::string_view cell) {
    return known.find(cell) >= 0 || known.keeps(cell);
  });
}

// Data, as opposed to a title: it has no word outside the label column.
bool is_numeric_line(std::string_view line) {
  Cells cells;
  return std::any_of(csv_delimiters.begin(), csv_delimiters.end(), [&](char delimiter) {
    split_cells(line, delimiter, cells);
    const auto numbers = static_cast<std::size_t>(
        std::count_if(cells.begin(), cells.end(),
                      [](std::string_view cell) { return parse_csv_number(cell).has_value(); }));
    return numbers > 0 && numbers == filled_cells(cells);
  });
}

}  // namespace

CsvHeader find_header(std::string_view text, const KnownColumns& known) {
  constexpr int most_title_lines = 1000;
  CsvHeader header;
  std::size_t best = 0;
  bool convincing = false;  // unlike a title that happens to hold a name
  std::string_view last_words;
  Cells cells;
  for (CsvLines lines{text}; lines.number < most_title_lines && lines.advance();) {
    const bool is_numeric = is_numeric_line(lines.line);
    if (!lines.is_comment() && is_numeric && convincing) break;
    std::string_view words = lines.line;
    if (lines.is_comment() || trimmed(words).substr(0, 1) == "%") words = trimmed(words).substr(1);
    if (!is_numeric && !trimmed(words).empty()) last_words = words;
    for (auto delimiter = csv_delimiters.rbegin(); delimiter != csv_delimiters.rend();
         ++delimiter) {
      split_cells(words, *delimiter, cells);
      const std::size_t score = known_cells(cells, known);
      if (score == 0 || score < best ||
          (score == best && header.place.number == lines.number && cells.size() == 1))
        continue;
      best = score;
      convincing = 2 * score >= filled_cells(cells);
      header = {cells, *delimiter, lines};
    }
  }
  if (best == 0) {
    split_cells(last_words, ',', cells);
    throw InputError(
        std::string("no line names the columns; the header needs ") +
        (known.of_table ? "the names that are asked for" : "the system's variables or parameters") +
        suggestion(cells[0], known.names));
  }
  if (header.cells.size() == 1) header.delimiter = no_delimiter;
  return header;
}

}  // namespace isoflow::host
