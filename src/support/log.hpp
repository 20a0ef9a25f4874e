// Messages on standard error.
#pragma once

#include <string_view>

namespace isoflow::host {

enum class Verbosity { silent, warnings, all };

void set_verbosity(Verbosity verbosity);
void note(std::string_view message);
void warn(std::string_view message);
void report_error(std::string_view message);

// A line that the next message overwrites; shown on a terminal only. Empty text clears it.
void show_progress(std::string_view text);

}  // namespace isoflow::host
