#include "support/encoding.hpp"

#include <iconv.h>

#include <algorithm>
#include <isoflow/method.hpp>
#include <optional>

namespace isoflow::host {
namespace {

std::optional<std::string> transcoded(std::string_view bytes, const char* encoding,
                                      const char* into = "UTF-8") {
  iconv_t converter = iconv_open(into, encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string text(3 * bytes.size(), '\0');
  char* source = const_cast<char*>(bytes.data());  // iconv does not write there
  char* target = text.data();
  std::size_t source_left = bytes.size();
  std::size_t target_left = text.size();
  const bool converted = iconv(converter, &source, &source_left, &target, &target_left) !=
                         static_cast<std::size_t>(-1);
  iconv_close(converter);
  text.resize(text.size() - target_left);
  return converted ? std::optional(std::move(text)) : std::nullopt;
}

const char* wide_encoding(std::string_view bytes) {
  using namespace std::string_view_literals;
  if (bytes.substr(0, 4) == "\xFF\xFE\0\0"sv) return "UTF-32LE";
  if (bytes.substr(0, 4) == "\0\0\xFE\xFF"sv) return "UTF-32BE";
  if (bytes.substr(0, 2) == "\xFF\xFE") return "UTF-16LE";
  if (bytes.substr(0, 2) == "\xFE\xFF") return "UTF-16BE";
  std::size_t zeros[2] = {0, 0};
  const std::size_t examined = std::min<std::size_t>(bytes.size(), 256);
  for (std::size_t i = 0; i < examined; ++i) zeros[i % 2] += bytes[i] == 0 ? 1 : 0;
  if (4 * zeros[1] > examined) return "UTF-16LE";
  return 4 * zeros[0] > examined ? "UTF-16BE" : nullptr;
}

}  // namespace

bool is_utf8(std::string_view bytes) {
  const bool ascii = std::none_of(bytes.begin(), bytes.end(),
                                  [](char c) { return static_cast<unsigned char>(c) > 127; });
  // From UTF-8 to itself, glibc lets through what lies beyond Unicode.
  return ascii || transcoded(bytes, "UTF-8", "UTF-16LE");
}

std::string decoded_text(std::string_view bytes) {
  const char* wide = wide_encoding(bytes);
  std::optional<std::string> text;
  if (wide != nullptr) {
    text = transcoded(bytes, wide);
  } else if (is_utf8(bytes)) {
    text = bytes;
  } else if (!(text = transcoded(bytes, "WINDOWS-1252"))) {
    text = transcoded(bytes, "ISO-8859-1");  // has the five bytes that Windows leaves out
  }
  if (!text || text->find('\0') != std::string::npos)
    throw InputError("it is not a text file in UTF-8, UTF-16 or a Windows code page");
  while (text->rfind("\xEF\xBB\xBF", 0) == 0) text->erase(0, 3);
  if (!text->empty() && text->back() == '\x1A') text->pop_back();  // DOS's end-of-file mark
  return std::move(*text);
}

}  // namespace isoflow::host
