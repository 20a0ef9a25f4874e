#include "cli/interrupts.hpp"

#include <atomic>
#include <csignal>
#include <ctime>

namespace isoflow::host {

const Cancellation& cancel_on_signals() {
  static Cancellation interrupted;
  struct sigaction action {};
  action.sa_handler = [](int signal) {
    // A launcher may pass one signal on twice. Only a person's second Ctrl-C, a while after the
    // first, ends the run without its checkpoint.
    static std::atomic<long> first_interrupt{0};
    interrupted.request();
    if (signal != SIGINT) return;
    timespec now{};
    clock_gettime(CLOCK_MONOTONIC, &now);
    const long milliseconds = now.tv_sec * 1000 + now.tv_nsec / 1'000'000;
    long first = 0;
    if (first_interrupt.compare_exchange_strong(first, milliseconds) || milliseconds - first < 250)
      return;
    std::signal(SIGINT, SIG_DFL);
    std::raise(SIGINT);
  };
  action.sa_flags = SA_RESTART;
  sigaction(SIGTERM, &action, nullptr);
  sigaction(SIGINT, &action, nullptr);
  return interrupted;
}

}  // namespace isoflow::host
