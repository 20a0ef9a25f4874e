#include "results/checkpoint.hpp"

#include <fmt/format.h>

#include "support/archive.hpp"
#include "support/log.hpp"

namespace isoflow::host {
namespace {

constexpr std::string_view checkpoint_mark = "isoflow checkpoint ";
constexpr std::string_view checkpoint_format = "2";
constexpr const char* newest_checkpoint = ".checkpoint";
constexpr const char* older_checkpoint = ".checkpoint-previous";

std::string_view take_line(std::string_view& bytes) {
  const std::string_view line = bytes.substr(0, bytes.find('\n'));
  bytes.remove_prefix(std::min(bytes.size(), line.size() + 1));
  return line;
}

// It had no `chattering` among its totals, no doubts after them, and no unit for extreme moments.
Tally migrated_from_format_1(Tally tally) {
  constexpr auto added = static_cast<std::size_t>(Status::chattering);
  for (MethodTally& method : tally.methods) {
    if (method.totals.size() > added) method.totals.insert(method.totals.begin() + added, 0);
    method.totals.resize(total_count);
    method.moments.for_each([](Moments& moments) {
      moments.squares = moments.squares / moments.unit() / moments.unit();
    });
  }
  return tally;
}

}  // namespace

void save_checkpoint(const fs::path& folder, const MemberFiles& files, const Tally& tally) {
  files.sync();
  const std::string body = serialised(tally);
  if (fs::exists(folder / newest_checkpoint))
    fs::rename(folder / newest_checkpoint, folder / older_checkpoint);
  write_atomically(
      folder / newest_checkpoint,
      fmt::format("{}{}\n{}\n", checkpoint_mark, checkpoint_format, fingerprint(body)) + body);
}

std::optional<Tally> parse_checkpoint(std::string_view bytes) {
  const std::string_view title = take_line(bytes);
  const std::string_view checksum = take_line(bytes);
  if (title.substr(0, checkpoint_mark.size()) != checkpoint_mark || checksum != fingerprint(bytes))
    return std::nullopt;
  const std::string_view format = title.substr(checkpoint_mark.size());
  if (format == "1") return migrated_from_format_1(deserialised<Tally>(bytes));
  if (format != checkpoint_format) {
    throw InputError(
        fmt::format("the checkpoint has format {}, which this version of isoflow does not know; "
                    "resume with a later one",
                    in_quotes(format)));
  }
  return deserialised<Tally>(bytes);
}

std::optional<Tally> load_checkpoint(const fs::path& folder, const MemberFiles& files,
                                     const Context& context) {
  for (const char* name : {newest_checkpoint, older_checkpoint}) {
    if (!fs::exists(folder / name)) continue;
    auto tally = parse_checkpoint(read_file(folder / name));
    if (tally && files.cover(*tally)) return tally;
    warn(context,
         fmt::format(
             "{} is damaged, or the files that it counts on are; redoing the work that it held",
             (folder / name).string()));
    fs::remove(folder / name);
  }
  return std::nullopt;
}

}  // namespace isoflow::host
