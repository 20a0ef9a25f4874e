// Delimited text as lines and cells.
#pragma once

#include <string_view>
#include <vector>

namespace isoflow::host {

using Cells = std::vector<std::string_view>;
inline constexpr char no_delimiter = '\n';
inline constexpr std::string_view csv_delimiters =
    ",;\t| ";  // a space stands for any run of blanks

// A place in the text, whatever its line endings.
struct CsvLines {
  std::string_view rest;
  std::string_view line = {};
  long number = 0;

  // False at the end.
  bool advance();
  bool is_comment() const;
};

// Returns whether a quote is left open. Quotes hide delimiters. Doubled ones are left for whoever
// wants the cell as text.
bool split_cells(std::string_view line, char delimiter, Cells& cells);

std::size_t filled_cells(const Cells& cells);

// Where a comment starts, at the line's start or after a space. A spreadsheet's #N/A is none.
std::size_t comment_start(std::string_view line);

}  // namespace isoflow::host
