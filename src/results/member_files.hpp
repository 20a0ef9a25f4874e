// The results that grow chunk by chunk. Every write goes to a place that the members' numbers fix,
// so writing a chunk again after a crash does no harm.
#pragma once

#include <map>

#include "sweep/recorder.hpp"
#include "sweep/tally.hpp"

namespace isoflow::host {

class MemberFiles : public RowWriter {
 public:
  MemberFiles(const Experiment& experiment, const Layout& layout, fs::path folder);

  // Relative paths of those that are results.
  Names names() const;
  // When complete, but for events, whose number is not known.
  double bytes() const;
  // The same, with the statistics and the report.
  double folder_bytes() const;
  // Of so many lines of events.csv, about.
  double event_bytes(double events) const;
  // Empty unless NumPy would refuse a file.
  std::string advice_on_loading() const;

  void create() const;
  // Whether the files hold all that `tally` says was written.
  bool cover(const Tally& tally) const;
  // Before checkpoints had format 3, events went straight to events.csv.
  void adopt_early_events() const;

  // A writer's number is new with each start of the run. If `shared`, others write too.
  void become(std::int64_t writer, bool shared) { writer_ = writer, shared_ = shared; }
  fs::path spill_folder() const override { return folder_; }
  void write(const Chunk& chunk, Tally& tally) override;
  void sync() override;

  // Joins the writers' pieces into each events.csv.
  void gather_events(const Tally& tally) const;
  // Those of one method's picks, by Highlights::cells(); zeros where there are none.
  std::vector<double> picked(std::size_t method) const;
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
  fs::path spool_path(std::size_t method, std::int64_t writer) const;
  std::string events_header() const;
  void put(const fs::path& path, std::uint64_t offset, std::string_view bytes);
  std::uint64_t picks_offset(int place, std::int64_t member) const;
  fs::path picks_path() const { return folder_ / ".picks"; }
  fs::path values_path() const { return folder_ / ".final-values"; }
  std::uint64_t values_offset(std::size_t method, std::size_t quantity, std::int64_t member) const;
  std::string event_lines(const std::vector<double>& events) const;

  const Experiment& experiment_;
  const Layout& layout_;
  bool exact_quantiles_;
  fs::path folder_;
  std::vector<Array> arrays_;
  std::size_t event_files_;
  std::int64_t writer_ = 0;
  bool shared_ = false;
  std::vector<std::int64_t> spooled_;  // bytes, by method
  // Until they are synced, since an error is sure to be reported only to a file that was open at
  // the time.
  std::map<fs::path, File> open_;
  std::exception_ptr loss_;
};

}  // namespace isoflow::host
