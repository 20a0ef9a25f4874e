// Numbers as programs and spreadsheets in any locale write them.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

namespace isoflow::host {

struct CsvNumber {
  double value;
  char decimal_mark = 0;  // '.' or ','; 0 if it has none
  // Like 1,234: the mark could also separate thousands, and only other cells can tell.
  bool might_be_grouped = false;
};

std::optional<CsvNumber> parse_csv_number(std::string_view cell);

// A file has one decimal mark, which a cell like 1,234 does not show.
class DecimalMarks {
 public:
  // For a number that has a mark. `place` names its cell for a message.
  void note(const CsvNumber& number, std::string_view cell,
            const std::function<std::string()>& place);
  // After the last number.
  void refuse_if_ambiguous() const;

 private:
  char mark_ = 0;             // once a cell has shown it beyond doubt
  std::string ambiguity_[2];  // about the first cell like 1.234, and like 1,234
};

}  // namespace isoflow::host
