#include "experiment/json.hpp"

#include <fmt/format.h>

#include <charconv>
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
    std::string reason = error.what();
    reason = reason.substr(0, reason.find("; last read"));
    const std::size_t dash = reason.find(" - ");
    reason.erase(0, dash == std::string::npos ? reason.find("] ") + 2 : dash + 3);
    if (reason == "invalid literal")
      reason =
          "numbers must be finite, text goes in straight double quotes, and comments start with //";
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

// A list's item by its number or its "name". One past the end adds an item.
Json& item_of(Json& list, const std::string& step) {
  Names names;
  for (Json& item : list) {
    if (!item.is_object() || !item.contains("name") || !item["name"].is_string()) continue;
    if (item["name"] == step) return item;
    names.push_back(item["name"]);
  }
  std::size_t index = 0;
  const auto [end, error] = std::from_chars(step.data(), step.data() + step.size(), index);
  if (error != std::errc{} || end != step.data() + step.size() || index > list.size()) {
    throw InputError(fmt::format(
        "{} picks none of the list's {}; use a number from 0, or a name{}", in_quotes(step),
        counted(static_cast<long long>(list.size()), "item"), suggestion(step, names)));
  }
  return list[index];
}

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

void apply_override(Json& document, const std::string& assignment) try {
  const std::size_t equals = assignment.find('=');
  if (equals == std::string::npos || equals == 0 || !is_utf8(assignment))
    throw InputError("write it as key=value, such as time.end=10");
  const std::string path = assignment.substr(0, equals);
  const std::string value = assignment.substr(equals + 1);

  Json* place = &document;
  std::size_t depth = 0;
  for (std::size_t at = 0, end = 0; at < path.size(); at = end + 1) {
    end = std::min(path.find_first_of(".[]", at), path.size());
    if (end == at) continue;
    const std::string step = path.substr(at, end - at);
    if (++depth > max_json_depth) throw InputError("the key is nested too deeply");
    if (place->is_null() && step == "0") *place = Json::array();
    // The short form "kdv" stands for {"name": "kdv"}, and "linear" for {"kind": "linear"}.
    if (place->is_string())
      *place = {{path.rfind("system", 0) == 0 && depth == 2 ? "name" : "kind", *place}};
    if (!place->is_array() && !place->is_object()) *place = Json::object();
    place = place->is_array() ? &item_of(*place, step) : &(*place)[step];
  }
  const bool structured = value.rfind('{', 0) == 0 || value.rfind('[', 0) == 0;
  *place = structured || Json::accept(value) ? parse_json(value) : Json(value);
} catch (const InputError& error) {
  throw InputError(fmt::format("--set {}: {}", in_quotes(assignment), error.what()));
}

}  // namespace isoflow::host
