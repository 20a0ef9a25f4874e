#pragma once

#include <string_view>
#include <vector>

namespace isoflow::host {

struct Token {
  enum class Kind { number, name, symbol, end };
  Kind kind;
  std::string_view text;  // of a symbol, its plain spelling: "^" for "**", "-" for "−"
  std::size_t offset;
};

// Ends with an `end` token. A character that fits nowhere is a symbol, for the parser to refuse.
std::vector<Token> tokens_of(std::string_view text);

}  // namespace isoflow::host
