#include "data/member_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <isoflow/method.hpp>
#include <set>

#include "data/csv_number.hpp"

namespace isoflow::host {

int KnownColumns::find(std::string_view name) const {
  int found = index_of(names, name);
  if (found >= 0) return found;
  const std::string lowered = lower_case(name);
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (names[i].size() != name.size() || lower_case(names[i]) != lowered) continue;
    if (found >= 0) return -1;
    found = static_cast<int>(i);
  }
  return found;
}

bool KnownColumns::keeps(std::string_view heading) const {
  return std::any_of(texts.begin(), texts.end(), [&](const std::string& name) {
    return lower_case(name) == lower_case(heading);
  });
}

std::optional<std::string> KnownColumns::misspelt(std::string_view heading,
                                                  const std::vector<int>& present) const {
  const std::set<std::string> elsewhere(given.begin(), given.end());
  Names absent;
  for (int k = 0; k < own() && !of_table; ++k) {
    if (std::count(present.begin(), present.end(), k) + elsewhere.count(names[k]) == 0)
      absent.push_back(names[k]);
  }
  const std::string* meant = nearest_name(heading, absent);
  return meant == nullptr ? std::nullopt : std::optional(*meant);
}

std::shared_ptr<const MemberTable> read_member_table(const fs::path& path,
                                                     const KnownColumns& known) try {
  if (fs::is_directory(path)) throw InputError("it is a folder; name a CSV or .npy file");
  const auto file = std::make_shared<MappedFile>(path);
  const std::string_view bytes = file->bytes();
  if (bytes.substr(0, 4) == "PK\x03\x04")
    throw InputError("it is a zip archive, as .xlsx and .npz files are; save it as CSV or .npy");
  if (bytes.substr(0, 2) == "\x1F\x8B")
    throw InputError("it is compressed with gzip; unpack it first");
  const bool npy = bytes.substr(0, npy_magic.size()) == npy_magic ||
                   lower_case(path.extension().string()) == ".npy";
  MemberTable table = npy ? parse_npy(bytes, known) : parse_csv(bytes, known);
  table.fingerprint = fingerprint(bytes);
  if (npy)
    table.value = [file, value = std::move(table.value)](std::int64_t row, std::int64_t column) {
      return value(row, column);
    };
  return std::make_shared<MemberTable>(std::move(table));
} catch (const InputError& error) {
  throw InputError(fmt::format("{}: {}", path.string(), error.what()));
} catch (const std::system_error& error) {
  throw InputError(error.what());
}

double subject_key(std::string_view label) {
  label = trimmed(label);
  // Longer numbers are not held exactly, and two might become one.
  const auto number = label.size() <= 15 ? parse_csv_number(label) : std::nullopt;
  if (number && std::isfinite(number->value)) return number->value;
  const std::uint64_t bits = std::stoull(fingerprint(label).substr(0, 13), nullptr, 16);
  return -0x1p600 * (1 + 0x1p-52 * static_cast<double>(bits));
}

std::shared_ptr<const MemberTable> member_table_of(Columns columns, const KnownColumns& known) {
  MemberTable table;
  table.rows = static_cast<std::int64_t>(columns.begin()->second.size());
  auto values = std::make_shared<std::vector<std::vector<double>>>();
  std::string digests;
  std::map<std::string_view, int> places;
  for (const std::string& name : known.names) places.emplace(name, static_cast<int>(places.size()));
  for (auto& [name, column] : columns) {
    const auto place = places.find(name);
    if (place == places.end())
      throw InputError("members: " + in_quotes(name) +
                       " is no variable or parameter of the system" +
                       suggestion(name, known.names));
    if (column.empty() || static_cast<std::int64_t>(column.size()) != table.rows)
      throw InputError(fmt::format(
          "members: {} has {} values; each column needs as many as the others, and at least one",
          in_quotes(name), column.size()));
    table.columns.push_back(place->second);
    digests += name + fingerprint(bytes_of(column));
    values->push_back(std::move(column));
  }
  table.fingerprint = fingerprint(digests);
  table.value = [values](std::int64_t row, std::int64_t column) { return (*values)[column][row]; };
  return std::make_shared<MemberTable>(std::move(table));
}

}  // namespace isoflow::host
