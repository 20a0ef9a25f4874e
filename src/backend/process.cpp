#include "backend/process.hpp"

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

constexpr int no_file = -1;
constexpr pid_t own_group = 0, our_group = -1;

pid_t spawn(const Names& command, const fs::path& folder, int input, int output, pid_t group) {
  std::vector<char*> arguments;
  for (const std::string& word : command) arguments.push_back(const_cast<char*>(word.c_str()));
  arguments.push_back(nullptr);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    const int file = stream == STDIN_FILENO ? input : output;
    file == no_file ? posix_spawn_file_actions_addopen(&actions, stream, "/dev/null", O_RDWR, 0)
                    : posix_spawn_file_actions_adddup2(&actions, file, stream);
  }
  posix_spawn_file_actions_addchdir_np(&actions, folder.c_str());
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  if (group != our_group) {
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP);
    posix_spawnattr_setpgroup(&attributes, group);
  }
  pid_t child = 0;
  const int refusal =
      posix_spawnp(&child, arguments[0], &actions, &attributes, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  posix_spawnattr_destroy(&attributes);
  errno = refusal;
  if (refusal != 0) throw_system_error("start", command[0]);
  // Under an emulator the child may not have got this far yet.
  if (group != our_group) setpgid(child, group);
  return child;
}

// A compiler starts others, and SIGKILL leaves this process no time to end them. So their group is
// led by a shell that waits on a pipe from this process, and ends the group when that closes. The
// first signal lets the compiler remove its temporary files.
class WatchedGroup {
 public:
  WatchedGroup() {
    constexpr const char* watch =
        "trap '' TERM; read -r line; kill -TERM 0; sleep 0.2; kill -KILL 0";
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) throw_system_error("open", "a pipe");
    lifeline_ = ends[1];
    try {
      leader_ = spawn({"/bin/sh", "-c", watch}, "/", ends[0], no_file, own_group);
    } catch (...) {
      close(ends[0]), close(ends[1]);
      throw;
    }
    close(ends[0]);
  }
  WatchedGroup(const WatchedGroup&) = delete;
  WatchedGroup& operator=(const WatchedGroup&) = delete;
  ~WatchedGroup() {
    kill(-leader_, SIGKILL);
    while (waitpid(leader_, nullptr, 0) < 0 && errno == EINTR) continue;
    close(lifeline_);
  }

  pid_t id() const { return leader_; }

 private:
  int lifeline_;
  pid_t leader_;
};

ProcessOutcome run_into(const Names& command, const fs::path& folder, int output, pid_t group,
                        const Cancellation* cancellation) {
  const pid_t child = spawn(command, folder, no_file, output, group);
  int status = 0;
  rusage usage{};
  int warnings = 0;
  for (pid_t ended = 0; ended != child;) {
    if (detail::is_requested(cancellation)) kill(-group, ++warnings < 40 ? SIGTERM : SIGKILL);
    ended = wait4(child, &status, cancellation == nullptr ? 0 : WNOHANG, &usage);
    if (ended < 0 && errno != EINTR) throw_system_error("wait for", command[0]);
    if (ended == 0) std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  throw_if_cancelled(cancellation);
  return {WIFEXITED(status) && WEXITSTATUS(status) == 0, WIFSIGNALED(status) ? WTERMSIG(status) : 0,
          1024 * static_cast<double>(usage.ru_maxrss)};
}

}  // namespace

ProcessOutcome run_process(const Names& command, const fs::path& folder, const fs::path& log,
                           const Cancellation* cancellation) {
  const WatchedGroup group;
  return run_into(command, folder, File(log, O_WRONLY | O_CREAT | O_TRUNC).descriptor(), group.id(),
                  cancellation);
}

std::string output_of(const Names& command) {
  const int output = memfd_create("isoflow-output", MFD_CLOEXEC);
  std::string text(4096, '\0');
  ssize_t length = 0;
  try {
    if (run_into(command, "/", output, our_group, nullptr).succeeded)
      length = pread(output, text.data(), text.size(), 0);
  } catch (const std::system_error&) {
    // There is no such command.
  }
  close(output);
  text.resize(std::max<ssize_t>(length, 0));
  return text;
}

}  // namespace isoflow::host
