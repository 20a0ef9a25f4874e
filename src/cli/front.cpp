// `isoflow` in a CUDA build. A current Kokkos links the driver's library, so isoflow-gpu cannot
// even load on a node without one. This program links nothing, and starts the one that can.
#include <dlfcn.h>
#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <filesystem>

#include "handover.hpp"

namespace {

bool can_load(const std::filesystem::path& program) {
  const pid_t child = fork();
  if (child == 0) {
    const int nowhere = open("/dev/null", O_WRONLY);
    dup2(nowhere, STDOUT_FILENO);
    dup2(nowhere, STDERR_FILENO);
    execl(program.c_str(), program.c_str(), "--version", nullptr);
    _exit(127);
  }
  int status = 0;
  return waitpid(child, &status, 0) == child && status == 0;
}

}  // namespace

int main(int /*count*/, char** words) {
  std::error_code ignored;
  const auto folder = std::filesystem::read_symlink("/proc/self/exe", ignored).parent_path();
  auto program = folder / "isoflow-gpu";
  if (dlopen("libcuda.so.1", RTLD_LAZY) == nullptr && !can_load(program)) {
    const char* obstacle =
        "CUDA finds no usable driver or GPU (isoflow-gpu cannot load without libcuda.so.1); use a "
        "node that has a GPU";
    program = folder / "isoflow-cpu";
    if (access(program.c_str(), X_OK) != 0) {
      std::fprintf(stderr, "isoflow: error: %s, or put a CPU build at %s (docs/gpu.md)\n", obstacle,
                   program.c_str());
      return 1;
    }
    setenv(isoflow::host::obstacle_variable, obstacle, 1);
  }
  execv(program.c_str(), words);
  std::perror(("isoflow: error: cannot start " + program.string()).c_str());
  return 1;
}
