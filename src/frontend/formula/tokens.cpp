#include "frontend/formula/tokens.hpp"

#include <utility>

namespace isoflow::host {
namespace {

// Longer symbols, and what text copied from a paper brings. An empty meaning is white space.
constexpr std::pair<std::string_view, std::string_view> spellings[] = {
    {"**", "^"},  {"<=", "<="}, {">=", ">="}, {"==", "=="}, {"!=", "!="},   {"&&", "&&"},
    {"||", "||"}, {"−", "-"},   {"–", "-"},   {"×", "*"},   {"·", "*"},     {"≤", "<="},
    {"≥", ">="},  {"²", "²"},   {"³", "³"},   {"√", "√"},   {"\u00A0", ""}, {" ", ""},
    {"\t", ""},   {"\n", ""},   {"\r", ""}};

const std::pair<std::string_view, std::string_view>* spelling_at(std::string_view rest) {
  for (const auto& spelling : spellings) {
    if (rest.substr(0, spelling.first.size()) == spelling.first) return &spelling;
  }
  return nullptr;
}

bool is_digit_at(std::string_view text, std::size_t at) {
  return at < text.size() && text[at] >= '0' && text[at] <= '9';
}

bool is_letter_at(std::string_view text, std::size_t at) {
  if (at >= text.size()) return false;
  const char c = text[at];
  if (static_cast<unsigned char>(c) > 127) return spelling_at(text.substr(at)) == nullptr;
  return c == '_' || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}

std::size_t end_of_number(std::string_view text, std::size_t at) {
  const auto skip_digits = [&] {
    while (is_digit_at(text, at)) ++at;
  };
  skip_digits();
  if (at < text.size() && text[at] == '.') ++at;
  skip_digits();
  if (at + 1 < text.size() && (text[at] == 'e' || text[at] == 'E')) {
    const std::size_t digits = at + (text[at + 1] == '+' || text[at + 1] == '-' ? 2 : 1);
    if (is_digit_at(text, digits)) at = digits;
    skip_digits();
  }
  return at;
}

}  // namespace

std::vector<Token> tokens_of(std::string_view text) {
  std::vector<Token> tokens;
  for (std::size_t at = 0, end = 0; at < text.size(); at = end) {
    end = at + 1;
    if (is_digit_at(text, at) || (text[at] == '.' && is_digit_at(text, at + 1))) {
      end = end_of_number(text, at);
      tokens.push_back({Token::Kind::number, text.substr(at, end - at), at});
    } else if (is_letter_at(text, at)) {
      while (is_letter_at(text, end) || is_digit_at(text, end)) ++end;
      tokens.push_back({Token::Kind::name, text.substr(at, end - at), at});
    } else if (const auto* spelling = spelling_at(text.substr(at))) {
      end = at + spelling->first.size();
      if (!spelling->second.empty()) tokens.push_back({Token::Kind::symbol, spelling->second, at});
    } else {
      tokens.push_back({Token::Kind::symbol, text.substr(at, 1), at});
    }
  }
  tokens.push_back({Token::Kind::end, {}, text.size()});
  return tokens;
}

}  // namespace isoflow::host
