#include "backend/kernel_command.hpp"

#include <sstream>

namespace isoflow::host {

KernelCommand::KernelCommand(const fs::path& installation) {
  if (installation.empty())
    throw std::runtime_error(
        "compiling a kernel needs Context::installation, the folder that isoflow is installed in");
  // One argument to a line; "--" stands for the source.
  std::istringstream lines(read_file(installation / "lib/isoflow/kernel-command.txt"));
  Names* part = &compile;
  for (std::string word; std::getline(lines, word);) {
    constexpr std::string_view placeholder = "{prefix}";
    if (const std::size_t at = word.find(placeholder); at != std::string::npos)
      word.replace(at, placeholder.size(), installation.string());
    if (word == "--") {
      part = &link;
    } else if (!word.empty()) {
      part->push_back(word);
    }
  }
  if (compile.empty())
    throw std::runtime_error(
        "the installation is damaged: lib/isoflow/kernel-command.txt names no compiler");

  for (const std::string& word : compile) {
    if (word.rfind("-I", 0) != 0 || !fs::is_directory(word.substr(2) + "/isoflow")) continue;
    includes.push_back(word);
    for (const auto& entry : fs::recursive_directory_iterator(
             word.substr(2) + "/isoflow", fs::directory_options::follow_directory_symlink)) {
      if (entry.path().extension() == ".hpp") headers.insert(entry.path());
    }
  }
  std::string content;
  for (const fs::path& header : headers) content += read_file(header);
  header_fingerprint = fingerprint(content);
}

}  // namespace isoflow::host
