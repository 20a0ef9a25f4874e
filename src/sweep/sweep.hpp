// `isoflow run`: streams the members through the device, a round of one chunk per rank at a time.
#pragma once

#include "results/folder.hpp"
#include "sweep/ranks.hpp"

namespace isoflow::host {

struct RunOptions {
  fs::path file;
  fs::path folder;  // empty: results/<the file's stem>
  Names overrides;
  int threads = 0;
  std::int64_t chunk = 0;
  double checkpoint_seconds = 10;
  OnExisting policy = OnExisting::refuse;
  bool strict = false;
  bool quiet = false;

  fs::path results_folder() const { return folder.empty() ? "results" / file.stem() : folder; }
};

// Returns the exit status.
int run_sweep(const RunOptions& options, const Ranks& ranks);

}  // namespace isoflow::host
