// The results that grow chunk by chunk. Every write goes to a place that the members' numbers fix,
// so writing a chunk again after a crash does no harm.
#pragma once

#include "results/tally.hpp"

namespace isoflow::host {

class MemberFiles {
 public:
  MemberFiles(const Experiment& experiment, const Layout& layout, fs::path folder);

  // Relative paths of those that are results.
  Names names() const;
  // When complete, but for events, whose number is not known.
  double bytes() const;
  // The same, with the statistics and the report.
  double folder_bytes() const;

  void create(Tally& tally) const;
  // Whether the files hold all that `tally` says was written.
  bool cover(const Tally& tally) const;
  // Drops events that were written after `tally` was saved.
  void rewind(const Tally& tally) const;
  void write(const Chunk& chunk, Tally& tally) const;
  void sync() const;

  // A final quantity of every member, if quantiles are exact.
  std::vector<double> final_values(std::size_t method, std::size_t quantity) const;

 private:
  struct Array {
    std::string name;
    std::string header;
    std::uint64_t member_bytes;
    std::function<std::string_view(const Chunk&)> part;
  };

  std::string events_name(std::size_t method) const {
    return experiment_.methods[method].name + "/events.csv";
  }
  fs::path values_path() const { return folder_ / ".final-values"; }
  std::uint64_t values_offset(std::size_t method, std::size_t quantity, std::int64_t member) const;
  std::string event_lines(const std::vector<double>& events) const;

  const Experiment& experiment_;
  bool exact_quantiles_;
  fs::path folder_;
  std::vector<Array> arrays_;
  std::size_t event_files_;
};

}  // namespace isoflow::host
