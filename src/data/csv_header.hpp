// The system's names are known, so the header is the line that has them, and the delimiter is
// whatever separates them there.
#pragma once

#include "data/csv_cells.hpp"
#include "data/member_table.hpp"

namespace isoflow::host {

struct CsvHeader {
  Cells cells;
  char delimiter = ',';
  CsvLines place;  // at the header's own line
};

// Of the lines before the first row of numbers, the one with most known names; the later of equals.
CsvHeader find_header(std::string_view text, const KnownColumns& known);

}  // namespace isoflow::host
