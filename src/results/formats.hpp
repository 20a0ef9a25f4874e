// The pieces of .npy and CSV files.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace isoflow::host {

inline constexpr int results_format = 1;

std::string npy_header_for_doubles(const std::vector<std::int64_t>& shape);
std::string npy_header_for_records(std::int64_t members);

std::string npy_header_for_fields(const std::vector<std::string>& names, std::int64_t members);

// Quoted if it has to be.
std::string csv_cell(const std::string& text);
// The same for any text. An apostrophe goes before what a spreadsheet would run as a formula.
std::string csv_text(const std::string& text);

}  // namespace isoflow::host
