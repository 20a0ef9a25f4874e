#include "ensemble/member_table.hpp"

#include <fmt/format.h>

#include <isoflow/method.hpp>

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

std::shared_ptr<const MemberTable> member_table_of(Columns columns, const KnownColumns& known) {
  MemberTable table;
  table.rows = static_cast<std::int64_t>(columns.begin()->second.size());
  auto values = std::make_shared<std::vector<std::vector<double>>>();
  std::string digests;
  for (auto& [name, column] : columns) {
    if (index_of(known.names, name) < 0)
      throw InputError("members: " + in_quotes(name) +
                       " is no variable or parameter of the system" +
                       suggestion(name, known.names));
    if (column.empty() || static_cast<std::int64_t>(column.size()) != table.rows)
      throw InputError(fmt::format(
          "members: {} has {} values; each column needs as many as the others, and at least one",
          in_quotes(name), column.size()));
    table.columns.push_back(index_of(known.names, name));
    digests += name + fingerprint(bytes_of(column));
    values->push_back(std::move(column));
  }
  table.fingerprint = fingerprint(digests);
  table.value = [values](std::int64_t row, std::int64_t column) { return (*values)[column][row]; };
  return std::make_shared<MemberTable>(std::move(table));
}

}  // namespace isoflow::host
