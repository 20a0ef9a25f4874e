#include "cli/console.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <cstdio>
#include <isoflow/method.hpp>

#include "cli/installation.hpp"
#include "cli/mpi_job.hpp"
#include "support/machine.hpp"
#include "support/text.hpp"

namespace isoflow::host {
namespace {

Verbosity current_verbosity = Verbosity::all;
bool progress_shown = false;

void print_line(std::string_view label, std::string_view message, const char* ending = "\n") {
  const std::string line =
      fmt::format("{}{}{}{}", progress_shown ? "\r\033[K" : "", label, message, ending);
  progress_shown = false;
  std::fwrite(line.data(), 1, line.size(), stderr);
}

// A line that the next message overwrites; shown on a terminal only.
void show_progress(const Progress& progress) {
  if (current_verbosity != Verbosity::all || isatty(STDERR_FILENO) == 0) return;
  const auto left = static_cast<double>(progress.total - progress.done);
  std::string text;
  if (progress.stage == Progress::Stage::compiling) {
    text = fmt::format("compiling, {:.1f} s so far", progress.seconds);
  } else if (left > 0) {
    text = fmt::format("{:.1f}% of {}, {:.3g} a second, {} left",
                       100 - 100 * left / static_cast<double>(progress.total),
                       counted(progress.total, "member"), progress.rate,
                       duration_text(left / progress.rate));
  }
  print_line("", text, "");
  progress_shown = !text.empty();
}

}  // namespace

void set_verbosity(Verbosity verbosity) { current_verbosity = verbosity; }

void print_message(Severity severity, std::string_view message) {
  if (current_verbosity >= (severity == Severity::note ? Verbosity::all : Verbosity::warnings))
    print_line(severity == Severity::note ? "isoflow: " : "isoflow: warning: ", message);
}

void print_local_warning(std::string_view message) {
  std::string label = "isoflow: warning: ";
  if (const auto rank = launcher_rank())
    label += fmt::format("rank {} on {}: ", *rank, host_name());
  print_line(label, message);
}

int report_current_exception() {
  const auto report = [](std::string_view message) { print_line("isoflow: error: ", message); };
  try {
    throw;
  } catch (const InputError& error) {
    report(error.what());
    return 2;
  } catch (const std::bad_alloc&) {
    report("out of memory; try a smaller --chunk, or fewer outputs");
  } catch (const std::exception& error) {
    report(error.what());
  }
  return 1;
}

Device open_device(DeviceKind kind, int threads, int gpu) try {
  Device device(threads, gpu, kind, installation_prefix());
  if (!device.unused_gpu().empty())
    print_local_warning("running on the CPU, because " + device.unused_gpu() +
                        "; --device cpu silences this");
  return device;
} catch (const InputError& error) {
  constexpr const char* names[] = {"auto", "cpu", "gpu"};
  throw InputError(fmt::format("--device {}: {}", names[static_cast<int>(kind)], error.what()));
}

Context console_context(Device device) {
  Context context(std::move(device), installation_prefix());
  context.log = print_message;
  context.progress = show_progress;
  return context;
}

}  // namespace isoflow::host
