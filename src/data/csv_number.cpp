#include "data/csv_number.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cstdlib>
#include <isoflow/method.hpp>
#include <string>

#include "support/text.hpp"

namespace isoflow::host {
namespace {

bool all_digits(std::string_view text) {
  return std::all_of(text.begin(), text.end(), [](char c) { return c >= '0' && c <= '9'; });
}

std::optional<double> plain_number(std::string_view text) {
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (text.empty() || end != text.data() + text.size()) return std::nullopt;
  // Beyond the range of doubles it is 0 or infinite, as other readers have it.
  return error == std::errc{} ? value : std::strtod(std::string(text).c_str(), nullptr);
}

// Whether `whole` is like 12<mark>345<mark>678.
bool is_grouped(std::string_view whole, char mark) {
  if (!whole.empty() && whole[0] == '-') whole.remove_prefix(1);
  const std::size_t lead = whole.find(mark);
  if (lead == 0 || lead > 3 || whole[0] == '0' || !all_digits(whole.substr(0, lead))) return false;
  for (whole.remove_prefix(lead); !whole.empty(); whole.remove_prefix(4)) {
    if (whole.size() < 4 || whole[0] != mark || !all_digits(whole.substr(1, 3))) return false;
  }
  return true;
}

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  for (std::size_t at = text.find(from); at != std::string::npos;
       at = text.find(from, at + to.size()))
    text.replace(at, from.size(), to);
}

// Typographic signs and spaces, a leading +, and Fortran's exponents 1.0D-3 and 0.1000-100.
std::string respelled(std::string_view cell) {
  std::string text(cell);
  replace_all(text, "−", "-");
  for (const char* space : {"\u00A0", "\u202F", "\u2009", "’", "'"}) replace_all(text, space, " ");
  if (text.size() > 1 && text[0] == '+' && text[1] != '-') text.erase(0, 1);
  const std::size_t letter = text.find_first_of("dDqQ");
  if (letter != std::string::npos) text[letter] = 'e';
  const std::size_t sign = text.find_first_of("+-", 1);
  if (sign != std::string::npos && sign + 4 == text.size() && text.find('.') < sign &&
      all_digits(text.substr(sign - 1, 1)))
    text.insert(sign, "e");
  return text;
}

}  // namespace

std::optional<CsvNumber> parse_csv_number(std::string_view cell) {
  if (const auto value = plain_number(cell)) {
    const bool has_point = cell.find('.') != std::string_view::npos;
    return CsvNumber{*value, has_point ? '.' : '\0',
                     has_point && cell.size() <= 8 && is_grouped(cell, '.')};
  }
  constexpr std::size_t longest = 1000;
  if (cell.size() > longest) return std::nullopt;
  std::string text = respelled(cell);
  CsvNumber number{0};
  const std::size_t last = text.find_last_of(".,");
  const bool repeated = last != std::string::npos && text.find(text[last]) != last;
  const std::size_t end_of_whole = last == std::string::npos || repeated ? text.size() : last;
  if (end_of_whole < text.size()) {
    number.decimal_mark = text[last];
    number.might_be_grouped = is_grouped(text, text[last]);
    text[last] = '.';
  }
  const std::size_t group = text.find_first_of("., ");
  if (group < end_of_whole) {
    const char mark = text[group];
    if (!is_grouped(std::string_view(text).substr(0, end_of_whole), mark)) return std::nullopt;
    if (mark != ' ') number.decimal_mark = mark == ',' ? '.' : ',';
    const auto whole_end = text.begin() + static_cast<std::ptrdiff_t>(end_of_whole);
    text.erase(std::remove(text.begin(), whole_end, mark), whole_end);
  }
  const auto value = plain_number(text);
  if (!value) return std::nullopt;
  number.value = *value;
  return number;
}

void DecimalMarks::note(const CsvNumber& number, std::string_view cell,
                        const std::function<std::string()>& place) {
  if (!number.might_be_grouped) {
    if (mark_ != 0 && mark_ != number.decimal_mark)
      throw InputError(fmt::format("{}: {} has another decimal mark than the numbers before it",
                                   place(), in_quotes(cell)));
    mark_ = number.decimal_mark;
  } else if (std::string& first = ambiguity_[number.decimal_mark == ',' ? 1 : 0]; first.empty()) {
    first = fmt::format(
        "{}: in {} the \"{}\" may mark decimals or thousands; save the file without thousands "
        "separators, and with decimal points",
        place(), in_quotes(cell), number.decimal_mark);
  }
}

// In a file without decimal commas, 1.234 is an ordinary number.
void DecimalMarks::refuse_if_ambiguous() const {
  const std::string& objection = ambiguity_[mark_ == ',' ? 0 : 1];
  if (!objection.empty()) throw InputError(objection);
}

}  // namespace isoflow::host
