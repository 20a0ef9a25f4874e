#include "results/formats.hpp"

#include <fmt/format.h>

#include "ensemble/member_table.hpp"

namespace isoflow::host {
namespace {

std::string npy_header(const std::string& type, const std::vector<std::int64_t>& shape) {
  std::string text = fmt::format("{{'descr': {}, 'fortran_order': False, 'shape': ({}{}), }}", type,
                                 fmt::join(shape, ", "), shape.size() == 1 ? "," : "");
  // The data starts at a multiple of 64 bytes, after 10 of magic, version and length.
  text.resize((text.size() + 11 + 63) / 64 * 64 - 11, ' ');
  text += '\n';
  return std::string(npy_magic) +
         std::string{1, 0, static_cast<char>(text.size() % 256),
                     static_cast<char>(text.size() / 256)} +
         text;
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
  if (text.find_first_of(",\";") == std::string::npos) return text;
  std::string cell = "\"";
  for (const char c : text) cell.append(c == '"' ? 2 : 1, c);
  return cell + '"';
}

}  // namespace isoflow::host
