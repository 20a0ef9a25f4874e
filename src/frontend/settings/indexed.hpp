// Keys with an index: "x[i]" for every element of an array, and "x[3]" for one.
#pragma once

#include <functional>

#include "frontend/settings/json.hpp"

namespace isoflow::host {

struct IndexedKey {
  std::string base;  // the whole key, if it has no index
  std::string letter;
  std::optional<std::int64_t> number;

  explicit IndexedKey(const std::string& key);
  bool has_index() const { return number || !letter.empty(); }
};

std::string element_name(const std::string& array, int index);

// One key's value, and what it is for.
struct Assignment {
  Setting value;
  std::string base;
  std::string letter;
  std::vector<int> indices;  // {0} if it is no array
  Names targets;
};

// A key with a number overrides one with a letter. `size_of` gives 0 for what is no array.
std::vector<Assignment> assignments_in(const std::vector<std::pair<std::string, Setting>>& entries,
                                       const std::function<int(const std::string&)>& size_of);

}  // namespace isoflow::host
