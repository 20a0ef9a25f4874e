// Wording for messages.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace isoflow::host {

using Names = std::vector<std::string>;

// Null unless one is near enough to be what was meant.
const std::string* nearest_name(std::string_view name, const Names& known);

// "; did you mean "x"?" if a known name is near, else the first few known names, else nothing.
std::string suggestion(std::string_view name, const Names& known);

// In double quotes, shortened, with control characters escaped.
std::string in_quotes(std::string_view text);

std::string lower_case(std::string_view text);
std::string_view trimmed(std::string_view text);

// In characters, not bytes.
std::size_t text_width(std::string_view text);

// "1.5 GB"
std::string bytes_text(double bytes);

// "3 min 20 s"
std::string duration_text(double seconds);

// "10,000 members"
std::string counted(long long count, std::string_view noun);

// Its place in `names`, or -1.
int index_of(const Names& names, std::string_view name);

// Rows under the first, with columns aligned: left up to `left_aligned`, and right from there.
std::string aligned_table(const std::vector<Names>& rows, std::size_t left_aligned);

}  // namespace isoflow::host
