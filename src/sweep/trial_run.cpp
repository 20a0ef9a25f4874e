#include "sweep/trial_run.hpp"

namespace isoflow::host {

std::vector<std::int64_t> sample_of(std::int64_t size, std::int64_t most) {
  const std::int64_t count = std::min(size, most);
  std::vector<std::int64_t> members;
  for (std::int64_t i = 0; i < count; ++i) {
    const std::int64_t first = i * size / count;
    const std::int64_t next = (i + 1) * size / count;
    const double fraction = std::fmod(static_cast<double>(i) * 0.6180339887498949, 1.0);
    members.push_back(first +
                      static_cast<std::int64_t>(fraction * static_cast<double>(next - first)));
  }
  return members;
}

Experiment for_final_states(const Experiment& whole) {
  Experiment sample = whole;
  sample.wants_statistics = false;
  sample.exact_reference = false;
  sample.reference.reset();
  sample.time.outputs = {whole.time.end};
  sample.save = {};
  sample.save.quantities = false;
  return sample;
}

}  // namespace isoflow::host
