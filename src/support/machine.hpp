// The machine that this process runs on, and its place there.
#pragma once

#include <initializer_list>
#include <optional>
#include <string>

namespace isoflow::host {

std::string host_name();

// Processes that have the same one see each other's file locks.
std::string machine_identity();

// The value of the first of these environment variables that is set.
std::optional<int> first_number_of(std::initializer_list<const char*> variables);

// Among the processes that mpirun or srun started on this machine, or 0. It chooses a GPU.
int launcher_local_rank();

}  // namespace isoflow::host
