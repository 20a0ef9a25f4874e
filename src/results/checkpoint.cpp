#include "results/checkpoint.hpp"

#include <fmt/format.h>

#include "support/archive.hpp"
#include "support/log.hpp"

namespace isoflow::host {
namespace {

constexpr std::string_view checkpoint_mark = "isoflow checkpoint ";
constexpr const char* newest_checkpoint = ".checkpoint";
constexpr const char* older_checkpoint = ".checkpoint-previous";

std::string_view take_line(std::string_view& bytes) {
  const std::string_view line = bytes.substr(0, bytes.find('\n'));
  bytes.remove_prefix(std::min(bytes.size(), line.size() + 1));
  return line;
}

// Formats 1 and 2 knew of one stretch of members, whose events were in one file.
struct EarlyTally {
  struct Method {
    double seconds = 0;
    std::vector<std::int64_t> totals, spans;
    std::vector<std::vector<Moments>> nodes;
    std::vector<Sketch> sketches;
    std::vector<double> mapped;
    EventSample events;
    std::int64_t event_bytes = 0;

    template <class Archive>
    void fields(Archive& archive) {
      archive(seconds, totals, spans, nodes, sketches, mapped, events, event_bytes);
    }
  };
  std::int64_t done = 0;
  std::vector<Method> methods;

  template <class Archive>
  void fields(Archive& archive) {
    archive(done, methods);
  }
};

// Format 1 had no `chattering` among its totals, no diagnostics after them, and no unit for extreme
// moments.
void migrate_from_format_1(EarlyTally::Method& method) {
  constexpr auto added = static_cast<std::size_t>(Status::chattering);
  if (method.totals.size() > added) method.totals.insert(method.totals.begin() + added, 0);
  for (std::vector<Moments>& node : method.nodes) {
    for (Moments& moments : node)
      moments.squares = moments.squares / moments.unit() / moments.unit();
  }
}

Tally migrated(EarlyTally early, bool is_format_1) {
  Tally tally{{{0, early.done}}, {}, early.done, {{0, early.done}}};
  for (EarlyTally::Method& method : early.methods) {
    if (is_format_1) migrate_from_format_1(method);
    method.totals.resize(total_count);
    MethodTally& own = tally.methods.emplace_back(
        MethodTally{method.seconds, method.totals, {}, {}, method.sketches, method.events, {}});
    std::int64_t first = 0;
    for (std::size_t i = 0; i < std::min(method.spans.size(), method.nodes.size());
         first += method.spans[i++])
      own.moments.nodes.push_back({{first, method.spans[i]}, method.nodes[i]});
    if (method.event_bytes > 0) own.pieces.push_back({{0, early.done}, 0, {0, method.event_bytes}});
  }
  return tally;
}

}  // namespace

// With many outputs a tally is most of a run's memory, so no copy of it is made.
void save_checkpoint(const fs::path& folder, const Tally& tally) {
  const std::string checksum =
      fingerprint_of_parts([&](const ByteSink& sink) { serialise(tally, sink); });
  if (fs::exists(folder / newest_checkpoint))
    fs::rename(folder / newest_checkpoint, folder / older_checkpoint);
  write_atomically(folder / newest_checkpoint, [&](const File& file) {
    BufferedWriter writer(file);
    writer.append(fmt::format("{}{}\n{}\n", checkpoint_mark, newest_format, checksum));
    serialise(tally, [&](std::string_view piece) { writer.append(piece); });
    writer.flush();
  });
}

std::optional<Tally> parse_checkpoint(std::string_view bytes) {
  const std::string_view title = take_line(bytes);
  const std::string_view checksum = take_line(bytes);
  if (title.substr(0, checkpoint_mark.size()) != checkpoint_mark || checksum != fingerprint(bytes))
    return std::nullopt;
  const std::string_view format = title.substr(checkpoint_mark.size());
  if (format == "1" || format == "2")
    return migrated(deserialised<EarlyTally>(bytes), format == "1");
  if (format == "3") return deserialised<Tally>(bytes, 3);
  if (format != std::to_string(newest_format)) {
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
    if (tally && tally->unpicked > 0) files.adopt_early_events();
    if (tally && files.cover(*tally)) return tally;
    warn(context,
         fmt::format(
             "{} is damaged, or the files that it counts on are; redoing the work that it held",
             (folder / name).string()));
    fs::remove(folder / name);
    sync_folder(folder);
  }
  return std::nullopt;
}

}  // namespace isoflow::host
