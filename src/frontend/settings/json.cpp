#include "frontend/settings/json.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <isoflow/method.hpp>
#include <nlohmann/json.hpp>
#include <set>

#include "support/encoding.hpp"

namespace isoflow::host {
namespace {

// Turns comments and trailing commas into spaces, so that positions stay true.
void blank_extensions(std::string& text) {
  std::size_t comma = std::string::npos;
  char previous = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char c = text[at];
    if (text.compare(at, 2, "//") == 0 || text.compare(at, 2, "/*") == 0) {
      const bool line = text[at + 1] == '/';
      std::size_t end = line ? text.find_first_of("\r\n", at) : text.find("*/", at + 2);
      if (end == std::string::npos && !line) return;  // the parser reports it
      end = line ? std::min(end, text.size()) : end + 2;
      std::replace_if(
          &text[at], &text[end], [](char inside) { return inside != '\n'; }, ' ');
      at = end - 1;
    } else if (c != ' ' && c != '\t' && c != '\r' && c != '\n') {
      if ((c == '}' || c == ']') && comma != std::string::npos) text[comma] = ' ';
      comma = c == ',' && previous != '{' && previous != '[' ? at : std::string::npos;
      previous = c;
      if (c != '"') continue;
      for (++at; at < text.size() && text[at] != '"'; ++at) at += text[at] == '\\' ? 1 : 0;
    }
  }
}

// What to do about the parser's `complaint` at the text `near`, where a key or a value could start.
std::string syntax_advice(std::string complaint, std::string_view near, bool at_key) {
  const auto says = [&](const char* part) { return complaint.find(part) != std::string::npos; };
  const auto starts_with_any = [&](std::string_view firsts) {
    return !near.empty() && firsts.find(near[0]) != std::string_view::npos;
  };
  const bool numeric = starts_with_any("0123456789+-.");
  const std::string word = lower_case(trimmed(near));
  complaint = complaint.substr(0, complaint.find("; last read"));  // the user's text follows
  if (says("unexpected end of input")) return "a } or ] is missing before it";
  if (says("; expected end of input"))
    return "the experiment ends before it; there may be a } too many";
  if (says("invalid string: forbidden"))
    return R"(a \ in text is written \\, and formulas have none)";
  if (says("invalid string: control") || says("missing closing quote"))
    return "text must end with a double quote on the line where it starts";
  if (says("expected ':'") || starts_with_any("=")) return "a colon follows each key";
  if (says("unexpected number") && says("; expected string"))
    return "a key should come here; the decimal mark is a point, and a list goes in [...]";
  if (says("; expected '}'") || says("; expected ']'"))
    return starts_with_any("}]") || says("unexpected '}'") || says("unexpected ']'")
               ? "the brackets do not match"
               : "a comma is missing before it";
  if (starts_with_any("#%")) return "comments start with //";
  if (starts_with_any("`")) return "copy only what lies between the lines of backticks";
  if (word == "true" || word == "false") return "write " + word;
  if (word == "none") return R"(write "none")";
  if (word == "nan" || word == "infinity" || word == "-infinity") return "numbers must be finite";
  if (says("invalid literal") || says("invalid number") || says("unexpected number")) {
    return numeric ? R"(write numbers as 0.5, -2 or 1e-9, and formulas in double quotes, as "2*pi")"
           : at_key ? R"(keys go in straight double quotes, as "time")"
                    : R"(text and formulas go in straight double quotes, as "2*pi")";
  }
  const std::size_t dash = complaint.find(" - ");
  return complaint.substr(dash == std::string::npos ? complaint.find("] ") + 2 : dash + 3);
}

// A first pass, which knows the key that it is at when something is wrong.
class SyntaxCheck : public nlohmann::json_sax<Json> {
 public:
  explicit SyntaxCheck(std::string_view text) : text_(text) {}

  bool null() override { return advance(); }
  bool boolean(bool /*value*/) override { return advance(); }
  bool number_integer(number_integer_t /*value*/) override { return advance(); }
  bool number_unsigned(number_unsigned_t /*value*/) override { return advance(); }
  bool number_float(number_float_t /*value*/, const string_t& /*text*/) override {
    return advance();
  }
  bool string(string_t& /*value*/) override { return advance(); }
  bool binary(binary_t& /*value*/) override { return advance(); }
  bool start_object(std::size_t /*size*/) override { return enter(false); }
  bool start_array(std::size_t /*size*/) override { return enter(true); }
  bool end_object() override { return leave(); }
  bool end_array() override { return leave(); }

  bool key(string_t& name) override {
    Level& level = levels_.back();
    level.key = name;
    if (!level.keys.insert(name).second) fail("this key is given twice");
    if (level.keys.size() > max_json_keys)
      fail(fmt::format("an object may have at most {} keys", max_json_keys));
    return true;
  }

  bool parse_error(std::size_t position, const std::string& /*token*/,
                   const Json::exception& error) override {
    const std::size_t at = std::min(position - 1, text_.size());
    const std::size_t line_start = at == 0 ? 0 : text_.rfind('\n', at - 1) + 1;
    const std::size_t word = at == 0 ? 0 : text_.find_last_of(" \t\n,:[{", at - 1) + 1;
    const std::string_view near =
        text_.substr(word, text_.find_first_of(",\r\n}]", std::max(at, word + 1)) - word);
    const bool at_key = !levels_.empty() && !levels_.back().is_list && levels_.back().key.empty();
    const std::string reason = syntax_advice(error.what(), near, at_key);
    fail(fmt::format("line {}, column {}: {} is not valid JSON: {}",
                     std::count(text_.begin(), text_.begin() + line_start, '\n') + 1,
                     text_width(text_.substr(line_start, at - line_start)) + 1,
                     at == text_.size() ? "the end of the file" : in_quotes(near), reason));
  }

 private:
  struct Level {
    bool is_list;
    std::size_t index = 0;
    std::string key = {};
    std::set<std::string> keys = {};
  };

  [[noreturn]] void fail(const std::string& problem) const {
    std::string path;
    for (const Level& level : levels_) {
      if (level.is_list) path += fmt::format("[{}]", level.index);
      if (!level.key.empty()) path += (path.empty() ? "" : ".") + level.key;
    }
    const std::string shown = in_quotes(path);
    throw InputError(path.empty() ? problem : shown.substr(1, shown.size() - 2) + ": " + problem);
  }

  bool advance() {
    if (levels_.empty()) return true;
    ++levels_.back().index;
    levels_.back().key.clear();
    return true;
  }

  bool enter(bool is_list) {
    if (levels_.size() == max_json_depth)
      fail(fmt::format("values are nested more than {} deep, which is the limit", max_json_depth));
    levels_.push_back({is_list});
    return true;
  }

  bool leave() {
    levels_.pop_back();
    return advance();
  }

  std::string_view text_;
  std::vector<Level> levels_;
};

}  // namespace

Json parse_json(std::string_view bytes) {
  std::string text = decoded_text(bytes);
  blank_extensions(text);
  if (trimmed(text).empty())
    throw InputError("the file is empty; `isoflow init` writes an experiment to start from");
  SyntaxCheck check(text);
  Json::sax_parse(text, &check);
  return Json::parse(text);
}

}  // namespace isoflow::host
