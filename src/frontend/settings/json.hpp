// Reading JSON so that every complaint names the file, the key, the value and the rule.
#pragma once

#include <optional>

#include "support/files.hpp"
#include "support/json.hpp"
#include "support/text.hpp"

namespace isoflow::host {

inline constexpr std::size_t max_experiment_bytes = 16'000'000;
inline constexpr std::size_t max_json_depth = 32;
inline constexpr std::size_t max_json_keys = 20'000;

// Takes comments, trailing commas and any common encoding; refuses a key that is given twice.
Json parse_json(std::string_view bytes);

// `assignment` is "path=value", as in time.end=10 or methods[0].tolerance=1e-8.
void apply_override(Json& document, const std::string& assignment);

// A value and the way to it.
class Setting {
 public:
  Setting(const Json& value, std::string path) : value_(&value), path_(std::move(path)) {}

  const Json& json() const { return *value_; }
  const std::string& path() const { return path_; }
  bool is_object() const;
  bool is_list() const;
  bool is_text() const;

  // "<path>: <value> <rule>"
  [[noreturn]] void reject(const std::string& rule) const;
  // "<path>: <problem>"
  [[noreturn]] void fail(const std::string& problem) const;

  // Requires an object with no other keys.
  void allow_only(const Names& keys) const;
  void allow_only_variables(const Names& variables) const;
  std::optional<Setting> find(const std::string& key) const;
  Setting require(const std::string& key, const std::string& advice = {}) const;
  std::vector<std::pair<std::string, Setting>> entries() const;
  std::vector<Setting> items() const;

  // Finite; may be written as a constant formula.
  double number() const;
  double positive_number() const;
  std::int64_t whole_number(std::int64_t least, std::int64_t most,
                            const std::string& meaning = {}) const;
  std::vector<double> numbers() const;
  bool boolean() const;
  std::string text() const;
  // A number counts as a formula.
  std::string formula() const;
  int one_of(const Names& names, const char* what) const;

  // Runs `action`, and blames any InputError on this setting.
  template <class Action>
  auto blaming(Action action) const {
    try {
      return action();
    } catch (const std::invalid_argument& error) {
      fail(error.what());
    }
  }

 private:
  std::string path_of(const std::string& key) const;

  const Json* value_;
  std::string path_;
};

}  // namespace isoflow::host
