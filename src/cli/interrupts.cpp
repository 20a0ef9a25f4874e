#include "cli/interrupts.hpp"

#include <csignal>

namespace isoflow::host {

const Cancellation& cancel_on_signals() {
  static Cancellation interrupted;
  struct sigaction action {};
  action.sa_handler = [](int /*signal*/) { interrupted.request(); };
  action.sa_flags = SA_RESTART;
  sigaction(SIGTERM, &action, nullptr);
  action.sa_flags |= SA_RESETHAND;
  sigaction(SIGINT, &action, nullptr);
  return interrupted;
}

}  // namespace isoflow::host
