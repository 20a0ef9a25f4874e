#include <fcntl.h>
#include <fmt/format.h>

#include <algorithm>

#include "cli/commands.hpp"
#include "cli/installation.hpp"

namespace isoflow::host {

void init_command(const std::string& typed, const fs::path& target) {
  const std::string name =
      fs::path(typed).extension() == ".json" ? fs::path(typed).replace_extension().string() : typed;
  const fs::path shipped = installation_prefix() / "share/isoflow/data";
  Names known;
  for (const auto& entry : fs::directory_iterator(shipped)) {
    if (entry.path().extension() == ".json") known.push_back(entry.path().stem().string());
  }
  std::sort(known.begin(), known.end());
  const std::string chosen = name.empty() ? "experiment" : name == "nbody" ? "solar_system" : name;
  if (index_of(known, chosen) < 0) {
    throw InputError(
        fmt::format("{} is no shipped experiment{}\n(to choose the new file's name, pass -o FILE)",
                    in_quotes(name), suggestion(name, known)));
  }
  const std::string text = read_file(shipped / (chosen + ".json"));
  if (target == "-") return fmt::print("{}", text);
  const fs::path path =
      target.empty() ? fs::path((name.empty() ? chosen : name) + ".json") : target;
  if (fs::exists(fs::symlink_status(path)))
    throw InputError(path.string() + " exists already; choose another name with -o");
  // Some read a file of data, which has their name.
  const fs::path data = shipped / (chosen + ".csv"), copy = path.parent_path() / data.filename();
  if (fs::exists(data) && !fs::exists(fs::symlink_status(copy))) fs::copy_file(data, copy);
  File(path, O_WRONLY | O_CREAT | O_EXCL).write_at(0, text);
  fmt::print("wrote {0}; edit it, then: isoflow run {0}\n", path.string());
}

}  // namespace isoflow::host
