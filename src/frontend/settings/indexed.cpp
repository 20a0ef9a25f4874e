#include "frontend/settings/indexed.hpp"

#include <fmt/format.h>

#include <charconv>
#include <set>

#include "frontend/formula/parser.hpp"

namespace isoflow::host {

IndexedKey::IndexedKey(const std::string& key) : base(key) {
  const std::size_t open = key.find('[');
  if (open == std::string::npos || key.back() != ']' || !is_identifier(key.substr(0, open))) return;
  const std::string inside(trimmed(std::string_view(key).substr(open + 1, key.size() - open - 2)));
  std::int64_t value = 0;
  const auto [end, error] = std::from_chars(inside.data(), inside.data() + inside.size(), value);
  if (error == std::errc{} && end == inside.data() + inside.size()) number = value;
  if (is_identifier(inside)) letter = inside;
  if (has_index()) base = key.substr(0, open);
}

std::string element_name(const std::string& array, int index) {
  return fmt::format("{}[{}]", array, index);
}

std::vector<Assignment> assignments_in(const std::vector<std::pair<std::string, Setting>>& entries,
                                       const std::function<int(const std::string&)>& size_of) {
  const auto index_in = [](const IndexedKey& key, int size) {
    return static_cast<int>((*key.number + size) % size);
  };
  std::set<std::string> taken;
  for (const auto& [text, value] : entries) {
    const IndexedKey key(text);
    const int size = size_of(key.base);
    if (key.has_index() && size == 0)
      value.fail(in_quotes(key.base) + " is no array, so it takes no index");
    if (key.number && (*key.number >= size || *key.number < -size))
      value.fail(fmt::format("{} has the indices 0 to {}", key.base, size - 1));
    if (!taken.insert(key.number ? element_name(key.base, index_in(key, size)) : key.base).second)
      value.fail("another key gives this too");
  }
  std::vector<Assignment> all;
  for (const auto& [text, value] : entries) {
    const IndexedKey key(text);
    const int size = size_of(key.base);
    Assignment one{value, key.base, key.letter, {}, {}};
    if (size == 0 || key.number) one.indices = {size == 0 ? 0 : index_in(key, size)};
    for (int i = 0; i < size && !key.number; ++i) {
      if (taken.count(element_name(key.base, i)) == 0) one.indices.push_back(i);
    }
    for (const int i : one.indices)
      one.targets.push_back(size == 0 ? key.base : element_name(key.base, i));
    if (!one.targets.empty()) all.push_back(std::move(one));
  }
  return all;
}

}  // namespace isoflow::host
