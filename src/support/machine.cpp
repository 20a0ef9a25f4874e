#include "support/machine.hpp"

#include <unistd.h>

#include <cstdlib>

#include "support/files.hpp"

namespace isoflow::host {

std::string host_name() {
  char name[256] = {};
  gethostname(name, sizeof name - 1);
  return name;
}

// Containers on different machines may share a name.
std::string machine_identity() {
  constexpr const char* boot = "/proc/sys/kernel/random/boot_id";
  return fingerprint(host_name() + (access(boot, R_OK) == 0 ? read_file(boot) : ""));
}

std::optional<int> first_number_of(std::initializer_list<const char*> variables) {
  for (const char* name : variables) {
    if (const char* value = std::getenv(name))
      return static_cast<int>(std::strtol(value, nullptr, 10));
  }
  return std::nullopt;
}

int launcher_local_rank() {
  return first_number_of({"OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "SLURM_LOCALID"})
      .value_or(0);
}

}  // namespace isoflow::host
