#include <fmt/format.h>
#include <fmt/ranges.h>

#include <isoflow/method.hpp>
#include <nlohmann/json.hpp>

#include "frontend/formula/parser.hpp"
#include "frontend/settings/json.hpp"
#include "frontend/settings/key_advice.hpp"

namespace isoflow::host {

bool Setting::is_object() const { return value_->is_object(); }
bool Setting::is_list() const { return value_->is_array(); }
bool Setting::is_text() const { return value_->is_string(); }

std::string Setting::path_of(const std::string& key) const {
  return path_ + (path_.empty() ? "" : ".") +
         (is_identifier(key) && key.size() < 80 ? key : in_quotes(key));
}

void Setting::fail(const std::string& problem) const {
  throw InputError(path_.empty() ? problem : path_ + ": " + problem);
}

void Setting::reject(const std::string& rule) const {
  constexpr std::size_t longest = 60;
  std::string shown = is_text() ? in_quotes(text()) : value_->dump(-1, ' ', true);
  if (!is_text() && shown.size() > longest) shown = shown.substr(0, longest) + "...";
  fail(shown + " " + rule);
}

void Setting::allow_only(const Names& keys) const {
  if (!is_object())
    reject(fmt::format("must be an object, {{...}}, whose keys may be {}", fmt::join(keys, ", ")));
  for (const auto& [key, value] : entries()) {
    if (index_of(keys, key) < 0) value.fail("unknown key" + advice_on_key(key, path_, keys));
  }
}

void Setting::allow_only_variables(const Names& variables) const {
  for (const auto& [key, value] : entries()) {
    if (index_of(variables, key) < 0)
      value.fail("the key must be a variable's name alone" + suggestion(key, variables));
  }
}

std::optional<Setting> Setting::find(const std::string& key) const {
  const auto found = value_->find(key);
  return found == value_->end() ? std::nullopt : std::optional(Setting(*found, path_of(key)));
}

Setting Setting::require(const std::string& key, const std::string& advice) const {
  if (auto found = find(key)) return *found;
  throw InputError(path_of(key) + ": this key is required, and is missing" +
                   (advice.empty() ? "" : "; " + advice));
}

std::vector<std::pair<std::string, Setting>> Setting::entries() const {
  if (!is_object()) reject(R"(must be an object: {"name": value, ...})");
  std::vector<std::pair<std::string, Setting>> result;
  for (const auto& item : value_->items())
    result.emplace_back(item.key(), Setting(item.value(), path_of(item.key())));
  return result;
}

std::vector<Setting> Setting::items() const {
  if (!is_list()) reject("must be a list: [...]");
  std::vector<Setting> result;
  for (const Json& item : *value_)
    result.emplace_back(item, fmt::format("{}[{}]", path_, result.size()));
  return result;
}

double Setting::number() const {
  if (value_->is_number()) return value_->get<double>();
  if (!is_text()) reject("must be a number, or a constant formula such as \"2*pi\"");
  const std::string written = text();
  const double result = blaming([&] { return constant_formula(written); });
  if (!std::isfinite(result))
    reject(fmt::format("is {}, and must be finite", std::isnan(result) ? "NaN" : "infinite"));
  return result;
}

double Setting::positive_number() const {
  const double result = number();
  if (result <= 0) reject("must be positive");
  return result;
}

std::int64_t Setting::whole_number(std::int64_t least, std::int64_t most,
                                   const std::string& meaning) const {
  const std::string rule = fmt::format("must be a whole number from {} to {}{}", least, most,
                                       meaning.empty() ? "" : ": " + meaning);
  if (!value_->is_number() && (!is_text() || is_identifier(text()))) reject(rule);
  const double near = number();
  const bool exact = value_->is_number_integer() &&
                     (!value_->is_number_unsigned() || value_->get<std::uint64_t>() <= INT64_MAX);
  const bool whole = exact || (near == std::floor(near) && std::abs(near) < 0x1p63);
  const std::int64_t result =
      exact ? value_->get<std::int64_t>() : static_cast<std::int64_t>(whole ? near : 0);
  if (!whole || result < least || result > most) reject(rule);
  return result;
}

std::vector<double> Setting::numbers() const {
  std::vector<double> result;
  for (const Setting& item : items()) result.push_back(item.number());
  return result;
}

bool Setting::boolean() const {
  if (!value_->is_boolean()) reject("must be true or false");
  return value_->get<bool>();
}

std::string Setting::text() const {
  if (!is_text()) reject("must be text in double quotes");
  return value_->get<std::string>();
}

std::string Setting::formula() const {
  if (value_->is_number()) return fmt::format("{}", number());
  if (!is_text()) reject("must be a number, or a formula in double quotes");
  return text();
}

int Setting::one_of(const Names& names, const char* what) const {
  const int index = index_of(names, text());
  if (index < 0) reject(fmt::format("is not a known {}{}", what, suggestion(text(), names)));
  return index;
}

}  // namespace isoflow::host
