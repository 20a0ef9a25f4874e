// A chunk's logged events. A kernel finds them in any order and any number, so they are sorted
// outside memory: in runs that go to a file, and are merged as they are read.
#pragma once

#include <memory>
#include <optional>

#include "solver/experiment.hpp"

namespace isoflow::host {

// All the memory that a rank's logged events take. ISOFLOW_EVENT_BYTES changes it.
std::size_t event_budget();
// It is spent in quarters: on the kernel's log, a run, its sorted copy, and the stores of the
// methods before.
inline std::size_t event_quarter() { return event_budget() / 4; }

// Where the runs of one chunk's methods go. The file has no name, so no crash leaves it behind.
class SpillFile {
 public:
  explicit SpillFile(fs::path folder) : folder_(std::move(folder)) {}

  // Offsets count doubles.
  std::size_t append(const std::vector<double>& rows);
  void read(std::size_t offset, std::vector<double>& rows) const;

 private:
  fs::path folder_;
  std::optional<File> file_;
  std::size_t size_ = 0;
};

class EventStore {
 public:
  using Visit = std::function<void(const std::vector<double>& rows)>;

  EventStore() = default;
  // One for each method. With no `spill_folder` they keep all in memory.
  static std::vector<EventStore> for_chunk(const Experiment& experiment,
                                           const fs::path& spill_folder);

  // Rows as in detail::EventLog, whose members count from `first_member`.
  void add(const double* rows, std::size_t count, std::int64_t first_member);
  // After the last `add`, and before they are read.
  void finish();

  std::int64_t count() const { return count_; }
  std::size_t width() const { return detail::event_header + variables_; }

  // These give all rows in order, a block at a time: with their true times and numbers, or as `add`
  // takes them.
  void for_each_block(const Visit& visit) const;
  void for_each_logged_block(const Visit& visit) const;

 private:
  struct Run {
    std::size_t offset, size;
  };
  class RunReader;

  void spill();

  int variables_ = 0;
  std::size_t most_kept_ = 0;  // doubles that stay in memory while the other methods run
  std::shared_ptr<SpillFile> file_;
  std::vector<double> rows_;
  std::vector<Run> runs_;
  std::int64_t count_ = 0;
};

}  // namespace isoflow::host
