#include "sweep/interrupts.hpp"

#include <semaphore.h>
#include <unistd.h>

#include <atomic>
#include <csignal>

#include "sweep/ranks.hpp"

namespace isoflow::host {
namespace {

sem_t watcher_wakes;
std::atomic<bool> was_interrupted{false};

void handle_signals(void (*handler)(int)) {
  struct sigaction action {};
  action.sa_handler = handler;
  action.sa_flags = SA_RESTART | SA_RESETHAND;
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
}

}  // namespace

InterruptWatch::InterruptWatch(std::function<void()> last_words) {
  sem_init(&watcher_wakes, 0, 0);
  watcher_ = std::thread([words = std::move(last_words)] {
    while (sem_wait(&watcher_wakes) != 0) continue;
    if (!was_interrupted) return;
    try {
      words();
    } catch (...) {
      report_current_exception();
    }
    _exit(1);
  });
  handle_signals([](int /*signal*/) {
    was_interrupted = true;
    sem_post(&watcher_wakes);
  });
}

InterruptWatch::~InterruptWatch() {
  handle_signals(SIG_DFL);
  sem_post(&watcher_wakes);
  watcher_.join();
  sem_destroy(&watcher_wakes);
}

}  // namespace isoflow::host
