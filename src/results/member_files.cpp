#include "results/member_files.hpp"

#include <fcntl.h>
#include <fmt/compile.h>
#include <fmt/format.h>

#include "results/formats.hpp"

namespace isoflow::host {

MemberFiles::MemberFiles(const Experiment& experiment, const Layout& layout, fs::path folder)
    : experiment_(experiment),
      exact_quantiles_(layout.exact_quantiles),
      folder_(std::move(folder)),
      event_files_(experiment.save.events && !experiment.system.events.empty()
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
    add("parameters.npy",
        {static_cast<std::int64_t>(experiment.ensemble.columns.size()) - variables},
        [](const Chunk& chunk) { return bytes_of(chunk.parameters); });
  }
  for (std::size_t m = 0; m < experiment.methods.size(); ++m) {
    const std::string& name = experiment.methods[m].name;
    if (experiment.save.final)
      add(name + "/final.npy", {variables},
          [m](const Chunk& chunk) { return bytes_of(chunk.methods[m].final); });
    if (experiment.save.trajectories) {
      add(name + "/trajectories.npy", {experiment.rows() - 1, variables},
          [m](const Chunk& chunk) { return bytes_of(chunk.methods[m].trajectories); });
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
         ((method * experiment_.quantities.size() + quantity) * experiment_.ensemble.size + member);
}

double MemberFiles::bytes() const {
  double total =
      exact_quantiles_ ? static_cast<double>(values_offset(experiment_.methods.size(), 0, 0)) : 0;
  for (const Array& array : arrays_)
    total +=
        static_cast<double>(array.member_bytes) * static_cast<double>(experiment_.ensemble.size);
  return total;
}

double MemberFiles::folder_bytes() const {
  constexpr double statistics_row = 110;
  constexpr double report = 500e3;
  return bytes() + report +
         statistics_row * experiment_.rows() *
             static_cast<double>(experiment_.quantities.size() * experiment_.methods.size());
}

void MemberFiles::create(Tally& tally) const {
  constexpr int fresh = O_WRONLY | O_CREAT | O_TRUNC;
  for (const MethodSpec& method : experiment_.methods)
    fs::create_directories(folder_ / method.name);
  for (const Array& array : arrays_) File(folder_ / array.name, fresh).write_at(0, array.header);
  const std::string header = fmt::format(
      "member,event,t,{}\n", fmt::join(experiment_.system.description().variables, ","));
  for (std::size_t m = 0; m < event_files_; ++m) {
    File(folder_ / events_name(m), fresh).write_at(0, header);
    tally.methods[m].event_bytes = header.size();
  }
  if (exact_quantiles_) File(values_path(), fresh).truncate(0);
}

bool MemberFiles::cover(const Tally& tally) const {
  bool whole = tally.methods.size() == experiment_.methods.size() && tally.done > 0 &&
               tally.done <= experiment_.ensemble.size;
  const auto require = [&](const fs::path& path, std::uint64_t bytes) {
    whole = whole && fs::is_regular_file(path) && fs::file_size(path) >= bytes;
  };
  for (const Array& array : arrays_)
    require(folder_ / array.name, array.header.size() + array.member_bytes * tally.done);
  for (std::size_t m = 0; whole && m < event_files_; ++m)
    require(folder_ / events_name(m), tally.methods[m].event_bytes);
  if (exact_quantiles_)
    require(values_path(), values_offset(experiment_.methods.size() - 1,
                                         experiment_.quantities.size() - 1, tally.done));
  return whole;
}

void MemberFiles::rewind(const Tally& tally) const {
  for (std::size_t m = 0; m < event_files_; ++m)
    File(folder_ / events_name(m), O_WRONLY).truncate(tally.methods[m].event_bytes);
}

std::string MemberFiles::event_lines(const std::vector<double>& events) const {
  Names cells;
  for (const std::string& name : experiment_.system.events) cells.push_back(csv_cell(name));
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

void MemberFiles::write(const Chunk& chunk, Tally& tally) const {
  for (const Array& array : arrays_)
    File(folder_ / array.name, O_WRONLY)
        .write_at(array.header.size() + array.member_bytes * chunk.first, array.part(chunk));
  // The tally moves on only once every write has succeeded, so that it can be saved after a
  // failure.
  std::vector<std::uint64_t> added;
  for (std::size_t m = 0; m < event_files_; ++m) {
    const std::string lines = event_lines(chunk.methods[m].events);
    File(folder_ / events_name(m), O_WRONLY).write_at(tally.methods[m].event_bytes, lines);
    added.push_back(lines.size());
  }
  if (exact_quantiles_) {
    const File file(values_path(), O_WRONLY);
    const std::size_t column = sizeof(double) * chunk.count;
    for (std::size_t m = 0; m < chunk.methods.size(); ++m) {
      for (std::size_t q = 0; q < experiment_.quantities.size(); ++q)
        file.write_at(values_offset(m, q, chunk.first),
                      bytes_of(chunk.methods[m].values).substr(q * column, column));
    }
  }
  for (std::size_t m = 0; m < event_files_; ++m) tally.methods[m].event_bytes += added[m];
}

void MemberFiles::sync() const {
  for (const std::string& name : names()) File(folder_ / name, O_WRONLY).sync();
  if (exact_quantiles_) File(values_path(), O_WRONLY).sync();
}

std::vector<double> MemberFiles::final_values(std::size_t method, std::size_t quantity) const {
  std::vector<double> values(experiment_.ensemble.size);
  File(values_path(), O_RDONLY)
      .read_at(values_offset(method, quantity, 0), values.data(), sizeof(double) * values.size());
  return values;
}

}  // namespace isoflow::host
