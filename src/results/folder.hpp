// A results folder. Work goes on in its subfolder isoflow-unfinished/, and moves up when all is
// done, summary.json last: results are finished exactly when that file is there.
#pragma once

#include <isoflow/run.hpp>

#include "results/folder_lock.hpp"
#include "solver/experiment.hpp"

namespace isoflow::host {

class ResultsFolder {
 public:
  // Locks the folder and decides what to do with it, or refuses; changes nothing in it yet.
  // `files` are the relative paths that the run will write, and `bytes` their size.
  ResultsFolder(fs::path path, const Experiment& experiment, OnExisting policy, const Names& files,
                double bytes, const Context& context);

  static fs::path staging_of(const fs::path& path) { return path / "isoflow-unfinished"; }

  // There is nothing to resume but, perhaps, the moving up.
  bool is_complete() const { return complete_; }
  bool resumes() const { return resumes_; }

  void confirm_lock() const { lock_->confirm(); }

  // Removes what is being replaced, and records the experiment.
  void prepare();

  // Moves the results up, once the staging folder has its summary.json.
  void publish() const;

 private:
  void check_same_experiment(const Json& earlier, const Context& context) const;
  void check_nothing_foreign(const Names& files, const Names& ours) const;

  fs::path path_;
  fs::path staging_;
  const Experiment& experiment_;
  std::optional<FolderLock> lock_;
  bool complete_ = false;
  bool resumes_ = false;
};

// Both sizes and the cure, unless `bytes` more fit where `path` is or would be.
std::string lack_of_disk(const Experiment& experiment, const fs::path& path, double bytes);
// Throws that.
void check_disk_space(const Experiment& experiment, const fs::path& path, double bytes);

// Of isoflow's own making, in a format that this version knows.
Json read_stored_json(const fs::path& path);

// What identifies a run, as the first keys of summary.json.
Json run_identity(const Experiment& experiment);

// That of the run in the folder, as text; empty if there is none.
std::string earlier_identity(const fs::path& folder);

}  // namespace isoflow::host
