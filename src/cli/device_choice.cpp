#include <fmt/format.h>
#include <unistd.h>

#include "backend/device.hpp"
#include "backend/process.hpp"
#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "cli/handover.hpp"
#include "cli/installation.hpp"
#include "support/machine.hpp"

namespace isoflow::host {

std::string version_text() {
  const BuildFacts facts = build_facts();
  return fmt::format("isoflow {}\nKokkos {}\nback end {}\nvector width {} ({})", program_version(),
                     facts.kokkos_version, facts.back_end, facts.vector_width, facts.vectors);
}

// A CUDA build of Kokkos aborts without a driver, and has no lanes. So CPUs get a program of their
// own.
void settle_device(const std::string& device, char** arguments) {
  const char* handed_over = std::getenv(obstacle_variable);
  if (device == "cpu" && !build_facts().gpu) return;
  const std::string obstacle = device == "cpu"          ? ""
                               : handed_over != nullptr ? handed_over
                                                        : gpu_obstacle(launcher_local_rank());
  if (device != "cpu" && obstacle.empty()) return;
  if (device == "gpu") throw InputError("--device gpu: " + obstacle);

  if (!build_facts().gpu) {
    if (handed_over != nullptr || output_of({"nvidia-smi", "-L"}).rfind("GPU ", 0) == 0)
      print_local_warning("running on the CPU, because " + obstacle +
                          "; --device cpu silences this");
    return;
  }
  const fs::path sibling = program_path().parent_path() / "isoflow-cpu";
  if (!fs::exists(sibling)) {
    throw std::runtime_error(fmt::format("{}{}there is no CPU build at {}; see docs/gpu.md",
                                         obstacle, obstacle.empty() ? "" : ", and ",
                                         sibling.string()));
  }
  setenv(obstacle_variable, obstacle.c_str(), 1);
  execv(sibling.c_str(), arguments);
  throw_system_error("start", sibling);
}

}  // namespace isoflow::host
