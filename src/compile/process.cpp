#include "compile/process.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <thread>

#include "support/log.hpp"

namespace isoflow::host {
namespace {

ProcessOutcome run_into(const Names& command, const fs::path& folder, int output,
                        const Cancellation* cancellation) {
  std::vector<char*> arguments;
  for (const std::string& word : command) arguments.push_back(const_cast<char*>(word.c_str()));
  arguments.push_back(nullptr);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&actions, output, STDERR_FILENO);
  posix_spawn_file_actions_addchdir_np(&actions, folder.c_str());
  // A compiler starts others, and cancelling must end them all.
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  if (cancellation != nullptr) posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP);
  pid_t child = 0;
  const int refusal =
      posix_spawnp(&child, arguments[0], &actions, &attributes, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  posix_spawnattr_destroy(&attributes);
  errno = refusal;
  if (refusal != 0) throw_system_error("start the compiler", command[0]);

  int status = 0;
  rusage usage{};
  for (pid_t ended = 0; ended != child;) {
    if (detail::is_requested(cancellation)) kill(-child, SIGTERM);
    ended = wait4(child, &status, cancellation == nullptr ? 0 : WNOHANG, &usage);
    if (ended < 0 && errno != EINTR) throw_system_error("wait for", command[0]);
    if (ended == 0) std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  throw_if_cancelled(cancellation);
  return {WIFEXITED(status) && WEXITSTATUS(status) == 0,
          1024 * static_cast<double>(usage.ru_maxrss)};
}

}  // namespace

ProcessOutcome run_process(const Names& command, const fs::path& folder, const fs::path& log,
                           const Cancellation* cancellation) {
  return run_into(command, folder, File(log, O_WRONLY | O_CREAT | O_TRUNC).descriptor(),
                  cancellation);
}

std::string output_of(const Names& command) {
  const int output = memfd_create("isoflow-output", MFD_CLOEXEC);
  std::string text(4096, '\0');
  ssize_t length = 0;
  try {
    if (run_into(command, "/", output, nullptr).succeeded)
      length = pread(output, text.data(), text.size(), 0);
  } catch (const std::system_error&) {
    // There is no such command.
  }
  close(output);
  text.resize(std::max<ssize_t>(length, 0));
  return text;
}

}  // namespace isoflow::host
