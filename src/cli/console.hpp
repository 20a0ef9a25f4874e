// The program's messages, on standard error.
#pragma once

#include <isoflow/context.hpp>

namespace isoflow::host {

enum class Verbosity { silent, warnings, all };

void set_verbosity(Verbosity verbosity);
void print_message(Severity severity, std::string_view message);

// About this process alone, so it is printed on any rank, with that rank's name.
void print_local_warning(std::string_view message);

// Reports the exception in flight, and gives the exit status for it.
int report_current_exception();

// As --device asks. It warns of a GPU that goes unused.
Device open_device(DeviceKind kind, int threads, int gpu);

// One whose log and progress go to the terminal, with the installation that holds this program.
Context console_context(Device device);

}  // namespace isoflow::host
