#pragma once

#include <functional>
#include <thread>

namespace isoflow::host {

// While it lives, SIGINT or SIGTERM runs `last_words` on a thread of its own and then ends the
// process with status 1, without waiting for the chunk in hand. A second signal ends it at once.
class InterruptWatch {
 public:
  explicit InterruptWatch(std::function<void()> last_words);
  InterruptWatch(const InterruptWatch&) = delete;
  InterruptWatch& operator=(const InterruptWatch&) = delete;
  ~InterruptWatch();

 private:
  std::thread watcher_;
};

}  // namespace isoflow::host
