// Messages to whoever started the run.
#pragma once

#include <chrono>
#include <isoflow/context.hpp>

namespace isoflow::host {

inline void note(const Context& context, std::string_view message) {
  if (context.log) context.log(Severity::note, message);
}

inline void warn(const Context& context, std::string_view message) {
  if (context.log) context.log(Severity::warning, message);
}

inline void throw_if_cancelled(const Cancellation* cancellation) {
  if (detail::is_requested(cancellation)) throw Cancelled();
}

class Stopwatch {
 public:
  double seconds() const { return std::chrono::duration<double>(Clock::now() - started_).count(); }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point started_ = Clock::now();
};

}  // namespace isoflow::host
