#include <fmt/format.h>
#include <unistd.h>

#include "cli/commands.hpp"
#include "engine/device.hpp"
#include "support/installation.hpp"
#include "support/log.hpp"

namespace isoflow::host {

std::string version_text() {
  const BuildFacts facts = build_facts();
  return fmt::format("isoflow {}\nKokkos {}\nback end {}\nvector width {} ({})", program_version(),
                     facts.kokkos_version, facts.back_end, facts.vector_width, facts.vectors);
}

// A CUDA build of Kokkos aborts without a driver, and has no lanes. So CPUs get a program of their
// own.
void settle_device(const std::string& device, char** arguments) {
  if (device != "gpu" && !build_facts().gpu) return;
  const std::string obstacle = device == "cpu" ? "" : gpu_obstacle();
  if (device != "cpu" && obstacle.empty()) return;
  if (device == "gpu") throw InputError("--device gpu: " + obstacle);

  const fs::path sibling = program_path().parent_path() / "isoflow-cpu";
  if (!fs::exists(sibling)) {
    throw std::runtime_error(fmt::format("{}{}there is no CPU build at {}; see docs/gpu.md",
                                         obstacle, obstacle.empty() ? "" : ", and ",
                                         sibling.string()));
  }
  if (!obstacle.empty()) warn(obstacle + "; running on the CPU");
  execv(sibling.c_str(), arguments);
  throw_system_error("start", sibling);
}

}  // namespace isoflow::host
