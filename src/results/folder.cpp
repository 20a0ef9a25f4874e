#include "results/folder.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <set>

#include "backend/device.hpp"
#include "results/formats.hpp"
#include "support/log.hpp"

namespace isoflow::host {
namespace {

constexpr const char* summary_name = "summary.json";
constexpr const char* identity_name = ".run.json";
constexpr const char* replaced_name = ".replaced.json";

// What a summary lists as written. A path that leads out of the folder is not of our writing.
Names files_listed_in(const fs::path& summary) {
  Names names;
  if (!fs::exists(summary)) return names;
  for (const Json& entry : read_stored_json(summary).value("files", Json::array())) {
    const fs::path name = entry.is_string() ? entry.get<std::string>() : "";
    if (!name.empty() && name.is_relative() && std::count(name.begin(), name.end(), "..") == 0)
      names.push_back(name.string());
  }
  return names;
}

double bytes_in(const fs::path& folder, const Names& names) {
  double total = 0;
  for (const std::string& name : names)
    total +=
        fs::is_regular_file(folder / name) ? static_cast<double>(fs::file_size(folder / name)) : 0;
  return total;
}

double bytes_under(const fs::path& folder) {
  double total = 0;
  std::error_code missing;
  for (const auto& entry : fs::recursive_directory_iterator(folder, missing))
    total += entry.is_regular_file() ? static_cast<double>(entry.file_size()) : 0;
  return total;
}

// The order of keys can matter, as that of grids does, so it counts as a difference.
std::string first_difference(const Json& before, const Json& now, const std::string& path) {
  if (before == now) return {};
  const auto shown = [](const Json& value) {
    return value.is_null() ? "absent" : value.dump(-1, ' ', true).substr(0, 80);
  };
  if (before.is_array() && now.is_array() && before.size() == now.size()) {
    for (std::size_t i = 0; i < now.size(); ++i) {
      if (std::string found = first_difference(before[i], now[i], fmt::format("{}[{}]", path, i));
          !found.empty())
        return found;
    }
    return {};
  }
  if (!before.is_object() || !now.is_object())
    return fmt::format("{} was {}, and is now {}", path, shown(before), shown(now));
  for (const Json* side : {&before, &now}) {
    for (const auto& item : side->items()) {
      // A file is known by its content, so it may move.
      const bool is_path = path == "ensemble"
                               ? item.key() == "file" || item.key() == "from"
                               : path.rfind("system.tables.", 0) == 0 && item.key() == "file";
      if (item.key() == "description" || is_path) continue;
      std::string found =
          first_difference(before.value(item.key(), Json()), now.value(item.key(), Json()),
                           path + (path.empty() ? "" : ".") + item.key());
      if (!found.empty()) return found;
    }
  }
  const bool ordered =
      path == "ensemble.values" || path == "ensemble.define" || path.rfind("system.", 0) == 0;
  return ordered ? "the order of the keys in " + path + " is different" : "";
}

}  // namespace

Json read_stored_json(const fs::path& path) {
  const auto too_deep = [](int depth, Json::parse_event_t /*event*/, Json& /*value*/) {
    return depth <= static_cast<int>(2 * max_json_depth);
  };
  Json stored = Json::parse(read_file(path), too_deep, false);
  if (!stored.is_object() || !stored["format"].is_number_integer() ||
      !stored["version"].is_string()) {
    throw InputError(
        fmt::format("{} is damaged, or was not written by isoflow; move it away, or choose another "
                    "folder with -o",
                    path.string()));
  }
  if (stored["format"] > results_format) {
    throw InputError(fmt::format("{} has format {}, and this version of isoflow knows up to {}",
                                 path.string(), stored["format"].dump(), results_format));
  }
  return stored;
}

Json run_identity(const Experiment& experiment) {
  const BuildFacts& facts = experiment.build;
  Json identity = {{"format", results_format},           {"version", program_version()},
                   {"backend", facts.back_end},          {"kokkos", facts.kokkos_version},
                   {"vector_width", facts.vector_width}, {"experiment", *experiment.resolved}};
  for (std::size_t i = 0; i < experiment.integrations(); ++i) {
    const MethodSpec& spec = experiment.integration(i);
    identity["steppers"].push_back({spec.stepper->info.name, spec.series_order});
    if (spec.series_head > 0) identity["steppers"].back().push_back(spec.series_head);
  }
  if (experiment.ensemble.file)
    identity["ensemble_file_checksum"] = experiment.ensemble.file->fingerprint;
  if (!experiment.problem.tables.empty())
    identity["tables_checksum"] = fingerprint(bytes_of(*experiment.problem.formulas.graph.tables));
  if (!experiment.problem.rows->empty())
    identity["rows_checksum"] = fingerprint(bytes_of(*experiment.problem.rows));
  return identity;
}

std::string earlier_identity(const fs::path& folder) {
  for (const fs::path& path :
       {folder / summary_name, ResultsFolder::staging_of(folder) / identity_name}) {
    std::error_code ignored;
    if (!fs::exists(path, ignored)) continue;
    Json identity = read_stored_json(path);
    identity.erase("methods");
    return identity.dump();
  }
  return {};
}

std::string lack_of_disk(const Experiment& experiment, const fs::path& path, double bytes) {
  fs::path existing = fs::absolute(path);
  std::error_code problem;
  while (!fs::exists(existing, problem) && existing.has_relative_path())
    existing = existing.parent_path();
  const auto available = static_cast<double>(fs::space(existing, problem).available);
  if (problem || bytes <= available) return {};
  return fmt::format(
      "the results need {} of disk, and {} has {} free; save less (\"save\": [] keeps statistics "
      "only{}), or choose another folder with -o",
      bytes_text(bytes), existing.string(), bytes_text(available),
      experiment.problem.logs_events() ? R"(, and "log": false keeps an event out of the log)"
                                       : "");
}

void check_disk_space(const Experiment& experiment, const fs::path& path, double bytes) {
  if (const std::string lack = lack_of_disk(experiment, path, bytes); !lack.empty())
    throw InputError(fmt::format("{}: save: {}", experiment.file.string(), lack));
}

ResultsFolder::ResultsFolder(fs::path path, const Experiment& experiment, OnExisting policy,
                             const Names& files, double bytes, const Context& context)
    : path_(std::move(path)), staging_(staging_of(path_)), experiment_(experiment) {
  std::error_code problem;
  if (!fs::exists(path_, problem)) check_disk_space(experiment, path_, bytes);
  fs::create_directories(path_, problem);
  if (problem)
    throw InputError(
        fmt::format("cannot make the results folder {}: {}", path_.string(), problem.message()));
  if (experiment.ensemble.continues &&
      fs::equivalent(experiment.ensemble.file_path.parent_path(), path_, problem))
    throw InputError(fmt::format(
        "{} holds the run that this one continues; choose another folder with -o", path_.string()));
  lock_.emplace(path_, context);

  const bool finished = fs::exists(path_ / summary_name);
  const bool started = !finished && fs::exists(staging_ / identity_name);
  if ((finished || started) && policy == OnExisting::refuse) {
    throw InputError(fmt::format(
        "{} already holds {}; pass {}--force to replace {}, or choose another folder with -o",
        path_.string(), finished ? "results" : "an unfinished run",
        finished ? "" : "--resume to continue it or ", finished ? "them" : "it"));
  }
  resumes_ = (finished || started) && policy == OnExisting::resume;
  if (resumes_)
    check_same_experiment(
        read_stored_json(finished ? path_ / summary_name : staging_ / identity_name), context);
  complete_ = resumes_ && (finished || fs::exists(staging_ / summary_name));
  if (complete_) return;

  Names ours = {summary_name};
  for (const fs::path& summary :
       {path_ / summary_name, staging_ / summary_name, staging_ / replaced_name}) {
    for (const std::string& name : files_listed_in(summary)) ours.push_back(name);
  }
  check_nothing_foreign(files, ours);
  check_disk_space(experiment, path_, bytes - bytes_in(path_, ours) - bytes_under(staging_));
}

void ResultsFolder::check_same_experiment(const Json& earlier, const Context& context) const {
  const Json now = run_identity(experiment_);
  Json before = earlier.value("experiment", Json());
  // Runs that wrote checkpoints of format 1 projected a reference unless told not to.
  const Json::json_pointer projection("/reference/projection");
  if (before.contains(projection) && before[projection] == "auto" &&
      now["experiment"].contains(projection) && now["experiment"][projection] == "none") {
    before[projection] = "none";
    warn(context, "the reference was projected, and from here on is not");
  }
  std::string change = first_difference(before, now["experiment"], "");
  for (const auto& [key, what] :
       {std::pair("ensemble_file_checksum", "ensemble.file"),
        std::pair("tables_checksum", "a table in system.tables"),
        std::pair("rows_checksum", "the file of the data or of an event")}) {
    if (change.empty() && earlier.value(key, Json()) != now.value(key, Json()))
      change = fmt::format("the content of {} is different", what);
  }
  if (!change.empty()) {
    throw InputError(
        fmt::format("cannot resume {}, because the experiment has changed: {}; undo that, or start "
                    "afresh with --force",
                    path_.string(), change));
  }
  for (const char* key : {"version", "backend", "vector_width"}) {
    const std::string difference = first_difference(earlier.value(key, Json()), now[key], key);
    if (!difference.empty())
      warn(context, difference + "; the last bits may differ from those of an uninterrupted run");
  }
}

void ResultsFolder::check_nothing_foreign(const Names& files, const Names& ours) const {
  for (const std::string& name : files) {
    const fs::path parent = (path_ / name).parent_path();
    const bool blocked = fs::exists(parent) && !fs::is_directory(parent);
    if (blocked || (index_of(ours, name) < 0 && fs::exists(fs::symlink_status(path_ / name)))) {
      throw InputError(
          fmt::format("{} is in the way, and isoflow did not write it; move it, or choose another "
                      "folder with -o",
                      (blocked ? parent : path_ / name).string()));
    }
  }
}

void ResultsFolder::prepare() {
  confirm_lock();
  if (resumes_) return;
  fs::create_directories(staging_);
  fs::remove(staging_ / identity_name);
  // The old summary goes first, so that what is left cannot pass for finished.
  if (fs::exists(path_ / summary_name)) fs::rename(path_ / summary_name, staging_ / replaced_name);
  sync_folder(staging_);
  sync_folder(path_);
  for (const char* summary : {replaced_name, summary_name}) {
    for (const std::string& name : files_listed_in(staging_ / summary)) {
      fs::remove(path_ / name);
      std::error_code not_empty;
      if (fs::path(name).has_parent_path()) fs::remove((path_ / name).parent_path(), not_empty);
    }
  }
  fs::remove_all(staging_);
  fs::create_directories(staging_);
  // Any of the folders above may be new too.
  for (fs::path folder = fs::canonical(path_);
       access(folder.c_str(), R_OK | W_OK) == 0 && folder.has_relative_path();
       folder = folder.parent_path())
    sync_folder(folder);
  write_atomically(staging_ / identity_name,
                   run_identity(experiment_).dump(-1, ' ', false, Json::error_handler_t::replace));
}

void ResultsFolder::publish() const {
  if (!fs::exists(staging_)) return;
  confirm_lock();
  if (fs::exists(staging_ / summary_name)) {
    std::set<fs::path> changed{path_};
    for (const std::string& name : files_listed_in(staging_ / summary_name)) {
      fs::create_directories(*changed.insert((path_ / name).parent_path()).first);
      if (fs::exists(staging_ / name)) fs::rename(staging_ / name, path_ / name);
    }
    // The summary vouches for the rest, so those must be in place first.
    for (const fs::path& folder : changed) sync_folder(folder);
    fs::rename(staging_ / summary_name, path_ / summary_name);
    sync_folder(path_);
  }
  fs::remove_all(staging_);
}

}  // namespace isoflow::host
