// `tolerance` also sets `atol`, which in SI units can be larger than the whole solution.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <map>

#include "frontend/experiment/experiment_reader.hpp"
#include "frontend/settings/indexed.hpp"

namespace isoflow::host {
namespace {

// How large each variable starts, or would grow at its starting rate; 0 where that is not known.
std::vector<double> likely_sizes(const Experiment& experiment) {
  std::vector<double> sizes(experiment.variables());
  const double span = std::abs(experiment.time.end - experiment.time.start);
  for (detail::Point start : experiment.ensemble.sample_starts()) {
    start.t = experiment.time.start;
    const std::vector<double> rate = experiment.problem.probe.rhs(start);
    start.t += 0.382 * (experiment.time.end - experiment.time.start);
    const std::vector<double> later = experiment.problem.probe.rhs(start);
    for (std::size_t i = 0; i < sizes.size(); ++i) {
      // The far tail of a pulse says nothing of its height.
      const bool is_tail = std::abs(later[i]) > 100 * std::abs(rate[i]) ||
                           std::abs(rate[i]) > 100 * std::abs(later[i]);
      const double size = std::max(std::abs(start.x[i]), is_tail ? 0 : std::abs(rate[i]) * span);
      if (std::isfinite(size)) sizes[i] = std::max(sizes[i], size);
    }
  }
  // The tails of a field follow the steps that its crest needs. A short array may hold unlike
  // things.
  std::map<std::string, std::vector<double*>> arrays;
  for (std::size_t i = 0; i < sizes.size(); ++i)
    arrays[IndexedKey(experiment.ensemble.columns[i]).base].push_back(&sizes[i]);
  for (const auto& [name, elements] : arrays) {
    if (elements.size() < 32) continue;
    double largest = 0;
    for (const double* size : elements) largest = std::max(largest, *size);
    for (double* size : elements) *size = largest;
  }
  return sizes;
}

}  // namespace

void warn_of_scales(const Setting& methods, Experiment& experiment) {
  const std::vector<Setting> items = methods.items();
  if (std::any_of(items.begin(), items.end(),
                  [](const Setting& method) { return method.find("atol").has_value(); }))
    return;
  const auto loosest = std::max_element(experiment.methods.begin(), experiment.methods.end(),
                                        [](const MethodSpec& a, const MethodSpec& b) {
                                          return (a.method.step == 0 ? a.method.atol[0] : 0) <
                                                 (b.method.step == 0 ? b.method.atol[0] : 0);
                                        });
  if (loosest->method.step != 0) return;
  const std::vector<double> sizes = likely_sizes(experiment);
  // Below this a variable gets under four digits.
  const double small = std::min(1e4 * loosest->method.atol[0], 1e-3);
  // The tails of a wave, or a light planet, follow the steps that the rest of a built-in system
  // needs.
  if (experiment.problem.is_built_in() && *std::max_element(sizes.begin(), sizes.end()) >= small)
    return;
  Names advice;
  for (std::size_t i = 0; i < sizes.size() && advice.size() < 12; ++i) {
    if (sizes[i] > 0 && sizes[i] < small)
      advice.push_back(fmt::format("\"{}\": {:.0e}", experiment.ensemble.columns[i],
                                   loosest->method.rtol * sizes[i]));
  }
  if (!advice.empty())
    experiment.warnings.push_back(
        fmt::format("{}: some variables are so small that an atol of {:g} leaves them few digits "
                    "or none; give \"atol\": {{{}}}",
                    loosest->name, loosest->method.atol[0], fmt::join(advice, ", ")));
}

}  // namespace isoflow::host
