#pragma once

#include <chrono>

namespace isoflow::bench {

template <class Work>
double seconds_for(Work work) {
  const auto started = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count();
}

}  // namespace isoflow::bench
