// The commands other than `run`. Each prints to standard output, and throws on failure.
#pragma once

#include "sweep/sweep.hpp"

namespace isoflow::host {

void check_command(const RunOptions& options);
void list_command(const std::string& name);
void init_command(const std::string& typed, const fs::path& target);
void report_command(const fs::path& folder);
std::string version_text();

// Returns if this program suits `device` (auto, cpu or gpu). Otherwise it hands over to the CPU
// build beside it, with the same arguments, or throws.
void settle_device(const std::string& device, char** arguments);

}  // namespace isoflow::host
