// Numbers as programs and spreadsheets in any locale write them.
#pragma once

#include <optional>
#include <string_view>

namespace isoflow::host {

struct CsvNumber {
  double value;
  char decimal_mark = 0;  // '.' or ','; 0 if it has none
  // Like 1,234: the mark could also separate thousands, and only other cells can tell.
  bool might_be_grouped = false;
};

std::optional<CsvNumber> parse_csv_number(std::string_view cell);

}  // namespace isoflow::host
