// Rank 0's side of a run: it alone touches the results folder.
#pragma once

#include <chrono>
#include <mutex>

#include "engine/engine.hpp"
#include "results/folder.hpp"
#include "results/member_files.hpp"

namespace isoflow::host {

class Recorder {
 public:
  Recorder(const Experiment& experiment, const Layout& layout, const fs::path& path,
           OnExisting policy, double checkpoint_seconds);

  static double disk_bytes(const Experiment& experiment, const MemberFiles& files);

  bool is_complete() const { return folder_.is_complete(); }

  // Clears the folder or takes up its checkpoint; returns the members done.
  std::int64_t begin();

  // Chunks that ran side by side, in order, each a node of `span` members.
  void record(std::vector<Chunk>& round, std::int64_t span);

  // Saves the work done and says so. May be called from another thread; nothing is written after
  // it.
  void suspend(const char* reason);

  void write_final_files(Engine& engine, int ranks);

  // Returns summary.json.
  Json publish();

 private:
  using Clock = std::chrono::steady_clock;
  Names result_names() const;
  void checkpoint();
  void show_rate() const;

  const Experiment& experiment_;
  const Layout& layout_;
  fs::path path_;
  fs::path staging_;
  MemberFiles files_;
  ResultsFolder folder_;
  double checkpoint_seconds_;
  std::mutex mutex_;
  Tally tally_;
  std::int64_t saved_ = 0;
  std::int64_t resumed_at_ = 0;
  Clock::time_point started_;
  Clock::time_point last_saved_;
};

}  // namespace isoflow::host
