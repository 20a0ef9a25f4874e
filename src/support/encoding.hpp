#pragma once

#include <string>
#include <string_view>

namespace isoflow::host {

// A text file's content as UTF-8. UTF-16 and UTF-32 are recognised by their mark or their zero
// bytes, and what is not valid UTF-8 is taken as Windows-1252. Throws InputError for binary data.
std::string decoded_text(std::string_view bytes);

bool is_utf8(std::string_view bytes);

}  // namespace isoflow::host
