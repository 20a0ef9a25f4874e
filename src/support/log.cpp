#include "support/log.hpp"

#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <string>

namespace isoflow::host {
namespace {

Verbosity current_verbosity = Verbosity::all;
std::atomic<bool> progress_shown{false};

void print_line(std::string_view label, std::string_view message, const char* ending = "\n") {
  const std::string line = (progress_shown.exchange(false) ? "\r\033[K" : "") + std::string(label) +
                           std::string(message) + ending;
  std::fwrite(line.data(), 1, line.size(), stderr);
}

}  // namespace

void set_verbosity(Verbosity verbosity) { current_verbosity = verbosity; }

void note(std::string_view message) {
  if (current_verbosity == Verbosity::all) print_line("isoflow: ", message);
}

void warn(std::string_view message) {
  if (current_verbosity != Verbosity::silent) print_line("isoflow: warning: ", message);
}

void report_error(std::string_view message) { print_line("isoflow: error: ", message); }

void show_progress(std::string_view text) {
  if (current_verbosity != Verbosity::all || isatty(STDERR_FILENO) == 0) return;
  print_line("", text, "");
  progress_shown = !text.empty();
}

}  // namespace isoflow::host
