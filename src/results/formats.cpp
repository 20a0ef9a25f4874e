#include "results/formats.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "data/csv_number.hpp"
#include "data/member_table.hpp"

namespace isoflow::host {
namespace {

std::string npy_header(const std::string& type, const std::vector<std::int64_t>& shape) {
  std::string text = fmt::format("{{'descr': {}, 'fortran_order': False, 'shape': ({}{}), }}", type,
                                 fmt::join(shape, ", "), shape.size() == 1 ? "," : "");
  // Version 3 is for UTF-8 and for long headers. The data starts at a multiple of 64 bytes.
  const bool is_plain = text.size() < 65000 && std::all_of(text.begin(), text.end(), [](char c) {
                          return static_cast<unsigned char>(c) < 128;
                        });
  std::string header = std::string(npy_magic) + std::string{is_plain ? '\1' : '\3', 0};
  const std::size_t length_bytes = is_plain ? 2 : 4, others = header.size() + length_bytes + 1;
  text.resize((text.size() + others + 63) / 64 * 64 - others, ' ');
  text += '\n';
  for (std::size_t i = 0; i < length_bytes; ++i) header += static_cast<char>(text.size() >> 8 * i);
  return header + text;
}

}  // namespace

std::string npy_header_for_doubles(const std::vector<std::int64_t>& shape) {
  return npy_header("'<f8'", shape);
}

std::string npy_header_for_records(std::int64_t members) {
  return npy_header(
      "[('status', '<i8'), ('t', '<f8'), ('accepted', '<i8'), ('rejected', '<i8'), ('evaluations', "
      "'<i8'), ('fallbacks', '<i8'), ('dropped', '<i8')]",
      {members});
}

std::string csv_cell(const std::string& text) {
  if (text.find_first_of(",\";\r\n\t") == std::string::npos) return text;
  std::string cell = "\"";
  for (const char c : text) cell.append(c == '"' ? 2 : 1, c);
  return cell + '"';
}

std::string csv_text(const std::string& text) {
  const bool is_formula = text.find_first_of("=+-@\t\r") == 0 && !parse_csv_number(text);
  return text.empty() ? "\"\"" : csv_cell(is_formula ? "'" + text : text);
}

std::string npy_header_for_fields(const std::vector<std::string>& names, std::int64_t members) {
  std::string type = "[";
  for (const std::string& name : names) {
    type += "('";
    for (const char c : name)
      type += c == '\'' || c == '\\' ? std::string{'\\', c} : std::string{c};
    type += "', '<f8'), ";
  }
  return npy_header(type + "]", {members});
}

}  // namespace isoflow::host
