#include "report/report.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cli/commands.hpp"
#include "results/folder.hpp"

namespace isoflow::host {

void report_command(const fs::path& folder) try {
  if (!fs::exists(folder / "summary.json")) {
    throw InputError(folder.string() +
                     (fs::exists(ResultsFolder::staging_of(folder))
                          ? " holds an unfinished run; complete it with `isoflow run --resume`"
                          : " is not a results folder: it has no summary.json; name the folder "
                            "that a run wrote, such as results/kepler"));
  }
  if (!fs::exists(folder / "plots.json"))
    throw InputError(folder.string() + " has lost its plots.json, which the report is drawn from");
  write_atomically(folder / "report.html", report_page(read_stored_json(folder / "summary.json"),
                                                       read_stored_json(folder / "plots.json")));
  fmt::print("wrote {}\n", (folder / "report.html").string());
} catch (const Json::exception& error) {
  throw InputError(fmt::format("the results in {} are damaged: {}", folder.string(), error.what()));
}

}  // namespace isoflow::host
