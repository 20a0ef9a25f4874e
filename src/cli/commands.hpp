// The commands. Each prints to standard output, and throws on failure.
#pragma once

#include <isoflow/run.hpp>

#include "frontend/experiment/experiment_reader.hpp"

namespace isoflow::host {

struct RunOptions {
  fs::path file;
  fs::path folder;  // empty: results/<the file's stem>
  Names overrides;
  DeviceKind device = DeviceKind::automatic;
  int threads = 0;
  std::int64_t chunk = 0;
  double checkpoint_seconds = 10;
  OnExisting policy = OnExisting::refuse;
  bool verify = false;
  bool strict = false;
  bool quiet = false;

  fs::path results_folder() const { return folder.empty() ? "results" / file.stem() : folder; }
};

// These two return the exit status.
int run_command(const RunOptions& options);
int doctor_command();
void check_command(const RunOptions& options);
void list_command(const std::string& name);
void init_command(const std::string& typed, const fs::path& target);
void import_command(const fs::path& model);
void report_command(const fs::path& folder);
std::string version_text();

// A row per method, from summary.json.
std::string summary_table(const Json& summary);

}  // namespace isoflow::host
