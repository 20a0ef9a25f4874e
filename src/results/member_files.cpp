#include "results/member_files.hpp"

#include <fcntl.h>
#include <fmt/compile.h>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "results/formats.hpp"

namespace isoflow::host {

MemberFiles::MemberFiles(const Experiment& experiment, const Layout& layout, fs::path folder)
    : experiment_(experiment),
      layout_(layout),
      exact_quantiles_(layout.exact_quantiles),
      folder_(std::move(folder)),
      event_files_(experiment.save.events && !experiment.problem.events.empty()
                       ? experiment.methods.size()
                       : 0) {
  const std::int64_t members = experiment.ensemble.size;
  const std::int64_t variables = experiment.variables();
  const auto add = [&](const std::string& name, std::vector<std::int64_t> shape, auto part) {
    std::uint64_t bytes = sizeof(double);
    for (const std::int64_t extent : shape) bytes *= extent;
    shape.insert(shape.begin(), members);
    arrays_.push_back({name, npy_header_for_doubles(shape), bytes, part});
  };
  if (experiment.save.initial) {
    add("initial.npy", {variables}, [](const Chunk& chunk) { return bytes_of(chunk.initial); });
    add("parameters.npy", {experiment.ensemble.own_columns - variables},
        [](const Chunk& chunk) { return bytes_of(chunk.parameters); });
  }
  for (std::size_t m = 0; m < experiment.methods.size(); ++m) {
    const std::string& name = experiment.methods[m].name;
    const auto shapes = array_shapes(experiment);
    for (int which = 0; which < saved::count; ++which) {
      if (shapes[which].empty()) continue;
      add(fmt::format("{}/{}.npy", name, saved::names[which]), shapes[which],
          [m, which](const Chunk& chunk) { return bytes_of(chunk.methods[m].arrays[which]); });
      if (which == saved::quantities)
        arrays_.back().header = npy_header_for_fields(experiment.saved_quantity_names(), members);
    }
    if (experiment.save.members) {
      arrays_.push_back({name + "/members.npy", npy_header_for_records(members),
                         sizeof(MemberRecord),
                         [m](const Chunk& chunk) { return bytes_of(chunk.methods[m].records); }});
    }
  }
}

Names MemberFiles::names() const {
  Names names;
  for (const Array& array : arrays_) names.push_back(array.name);
  for (std::size_t m = 0; m < event_files_; ++m) names.push_back(events_name(m));
  return names;
}

std::uint64_t MemberFiles::values_offset(std::size_t method, std::size_t quantity,
                                         std::int64_t member) const {
  return sizeof(double) *
         ((method * experiment_.final_quantities.size() + quantity) * experiment_.ensemble.size +
          member);
}

double MemberFiles::bytes() const {
  double total =
      exact_quantiles_ ? static_cast<double>(values_offset(experiment_.methods.size(), 0, 0)) : 0;
  total += static_cast<double>(picks_offset(layout_.picked_methods, 0));
  for (const Array& array : arrays_)
    total +=
        static_cast<double>(array.member_bytes) * static_cast<double>(experiment_.ensemble.size);
  return total;
}

double MemberFiles::event_bytes(double events) const {
  if (event_files_ == 0) return 0;
  std::size_t shortest_name = SIZE_MAX;
  for (const std::string& name : experiment_.problem.events)
    shortest_name = std::min(shortest_name, name.size());
  // A timer's time may be short, but a state seldom is.
  constexpr double time = 8, number = 19;
  const double member = std::log10(static_cast<double>(experiment_.ensemble.size)) + 2;
  return events *
         (member + static_cast<double>(shortest_name) + time + number * experiment_.variables());
}

std::string MemberFiles::advice_on_loading() const {
  constexpr std::size_t numpy_limit = 10'000;
  for (const Array& array : arrays_) {
    if (array.header.size() > numpy_limit)
      return fmt::format(
          "{} has so many columns that np.load needs max_header_size={}; isoflow.load needs "
          "nothing",
          fs::path(array.name).filename().string(), array.header.size());
  }
  return {};
}

double MemberFiles::folder_bytes() const {
  constexpr double statistics_row = 110;
  constexpr double report = 500e3;
  return bytes() + report +
         statistics_row * experiment_.rows() *
             static_cast<double>(experiment_.quantities.size() * experiment_.methods.size());
}

std::uint64_t MemberFiles::picks_offset(int place, std::int64_t member) const {
  return sizeof(double) * layout_.cells() *
         (place * layout_.picks.size() + layout_.picks_before(member));
}

fs::path MemberFiles::spool_path(std::size_t method, std::int64_t writer) const {
  return folder_ / experiment_.methods[method].name / fmt::format(".events-{}", writer);
}

std::string MemberFiles::events_header() const {
  return fmt::format("member,event,t,{}\n",
                     fmt::join(experiment_.problem.description().variables, ","));
}

void MemberFiles::create() const {
  const auto start = [](const fs::path& path, std::string_view header) {
    File file(path, O_WRONLY | O_CREAT | O_TRUNC);
    file.write_at(0, header);
    file.sync();
    file.close();
  };
  for (const MethodSpec& method : experiment_.methods)
    fs::create_directories(folder_ / method.name);
  for (const Array& array : arrays_) start(folder_ / array.name, array.header);
  if (exact_quantiles_) start(values_path(), {});
  start(picks_path(), {});
  for (const MethodSpec& method : experiment_.methods) sync_folder(folder_ / method.name);
  sync_folder(folder_);
}

void MemberFiles::adopt_early_events() const {
  const File picks(picks_path(), O_WRONLY | O_CREAT);
  for (std::size_t m = 0; m < event_files_; ++m) {
    if (fs::exists(spool_path(m, 0)) || !fs::exists(folder_ / events_name(m))) continue;
    fs::rename(folder_ / events_name(m), spool_path(m, 0));
    sync_folder(folder_ / experiment_.methods[m].name);
  }
  sync_folder(folder_);
}

bool MemberFiles::cover(const Tally& tally) const {
  if (tally.done.empty()) return false;
  const std::int64_t end = tally.done.back().end();
  bool whole = tally.methods.size() == experiment_.methods.size() && end > 0 &&
               end <= experiment_.ensemble.size;
  const auto require = [&](const fs::path& path, std::uint64_t bytes) {
    whole = whole && fs::is_regular_file(path) && fs::file_size(path) >= bytes;
  };
  for (const Array& array : arrays_)
    require(folder_ / array.name, array.header.size() + array.member_bytes * end);
  for (std::size_t m = 0; whole && m < event_files_; ++m) {
    for (const EventPiece& piece : tally.methods[m].pieces)
      require(spool_path(m, piece.writer), piece.bytes.end());
  }
  if (exact_quantiles_)
    require(values_path(), values_offset(experiment_.methods.size() - 1,
                                         experiment_.final_quantities.size() - 1, end));
  require(picks_path(), 0);
  return whole;
}

std::string MemberFiles::event_lines(const std::vector<double>& events) const {
  Names cells;
  for (const std::string& name : experiment_.problem.events) cells.push_back(csv_cell(name));
  const int width = detail::event_header + experiment_.variables();
  fmt::memory_buffer lines;
  for (auto row = events.begin(); row != events.end(); row += width) {
    fmt::format_to(fmt::appender(lines), FMT_COMPILE("{},{}"), static_cast<std::int64_t>(row[0]),
                   cells[static_cast<std::size_t>(row[1])]);
    for (int i = 2; i < width; ++i)
      fmt::format_to(fmt::appender(lines), FMT_COMPILE(",{}"), row[i]);
    lines.push_back('\n');
  }
  return fmt::to_string(lines);
}

void MemberFiles::put(const fs::path& path, std::uint64_t offset, std::string_view bytes) {
  constexpr std::size_t most_open = 256;
  if (bytes.empty()) return;
  if (open_.size() >= most_open) sync();
  const File& file = open_.try_emplace(path, path, O_WRONLY).first->second;
  if (!shared_ || !file.write_locked(offset, bytes)) file.write_at(offset, bytes);
}

void MemberFiles::write(const Chunk& chunk, Tally& tally) {
  for (const Array& array : arrays_)
    put(folder_ / array.name, array.header.size() + array.member_bytes * chunk.first,
        array.part(chunk));
  for (std::size_t m = 0; m < event_files_; ++m) {
    if (spooled_.size() == m) {
      // Not truncated in place: after a crash events.csv may be another name for it.
      fs::remove(spool_path(m, writer_));
      File(spool_path(m, writer_), O_WRONLY | O_CREAT).close();
      sync_folder(folder_ / experiment_.methods[m].name);
      spooled_.push_back(0);
    }
    const std::int64_t start = spooled_[m];
    const auto append = [&](const std::string& lines) {
      put(spool_path(m, writer_), spooled_[m], lines);
      spooled_[m] += static_cast<std::int64_t>(lines.size());
    };
    if (chunk.first == 0) append(events_header());
    chunk.methods[m].events.for_each_block(
        [&](const std::vector<double>& rows) { append(event_lines(rows)); });
    tally.methods[m].pieces = {{{chunk.first, chunk.count}, writer_, {start, spooled_[m] - start}}};
  }
  const std::size_t column = sizeof(double) * chunk.count;
  for (std::size_t m = 0; m < chunk.methods.size(); ++m) {
    for (std::size_t q = 0; exact_quantiles_ && q < experiment_.final_quantities.size(); ++q)
      put(values_path(), values_offset(m, q, chunk.first),
          bytes_of(chunk.methods[m].values).substr(q * column, column));
    if (const int place = layout_.place_of_method(m); place >= 0)
      put(picks_path(), picks_offset(place, chunk.first), bytes_of(chunk.methods[m].picked));
  }
}

// After one failure it always fails, since nothing tells which rows were lost.
void MemberFiles::sync() {
  try {
    for (auto& [path, file] : open_) {
      file.sync();
      file.close();
    }
  } catch (const std::system_error&) {
    loss_ = std::current_exception();
  }
  open_.clear();
  if (loss_) std::rethrow_exception(loss_);
}

void MemberFiles::gather_events(const Tally& tally) const {
  for (std::size_t m = 0; m < event_files_; ++m) {
    const std::vector<EventPiece>& pieces = tally.methods[m].pieces;
    const fs::path target = folder_ / events_name(m), first = spool_path(m, pieces[0].writer);
    fs::remove(target);
    std::error_code no_link;
    if (pieces.size() == 1 &&
        fs::file_size(first) == static_cast<std::uint64_t>(pieces[0].bytes.count)) {
      fs::create_hard_link(first, target, no_link);
      if (!no_link) continue;
    }
    File whole(target, O_WRONLY | O_CREAT | O_TRUNC);
    std::uint64_t written = 0;
    std::string block;
    for (const EventPiece& piece : pieces) {
      const File spool(spool_path(m, piece.writer), O_RDONLY);
      for (std::int64_t at = piece.bytes.first; at < piece.bytes.end();
           at += static_cast<std::int64_t>(block.size())) {
        block.resize(std::min<std::int64_t>(piece.bytes.end() - at, 1 << 22));
        spool.read_at(at, block.data(), block.size());
        whole.write_at(written, block);
        written += block.size();
      }
    }
    whole.sync();
    whole.close();
  }
}

std::vector<double> MemberFiles::picked(std::size_t method) const {
  const int place = layout_.place_of_method(method);
  if (place < 0) return {};
  std::vector<double> cells(layout_.picks.size() * layout_.cells());
  const File file(picks_path(), O_RDONLY);
  const std::uint64_t offset = picks_offset(place, 0);
  file.read_at(offset, cells.data(),
               std::min<std::uint64_t>(sizeof(double) * cells.size(),
                                       file.size() - std::min(offset, file.size())));
  return cells;
}

std::vector<double> MemberFiles::final_values(std::size_t method, std::size_t quantity) const {
  std::vector<double> values(experiment_.ensemble.size);
  File(values_path(), O_RDONLY)
      .read_at(values_offset(method, quantity, 0), values.data(), sizeof(double) * values.size());
  return values;
}

}  // namespace isoflow::host
