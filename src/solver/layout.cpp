#include "solver/layout.hpp"

#include <algorithm>

namespace isoflow::host {
namespace {

constexpr std::int64_t most_exact_members = 1 << 22;
constexpr double most_exact_values = 1 << 27;

}  // namespace

Layout::Layout(const Experiment& experiment) : Highlights(experiment) {
  const double variables = experiment.variables();
  const double rows = experiment.rows();
  const auto quantities = static_cast<double>(experiment.final_quantities.size());
  const detail::Extras extras = experiment.problem.extras();
  const auto methods = static_cast<double>(experiment.methods.size());
  const std::int64_t members = experiment.ensemble.size;
  exact_quantiles = experiment.wants_statistics && members <= most_exact_members &&
                    static_cast<double>(members) * quantities * methods <= most_exact_values;
  sketch_buckets =
      static_cast<std::size_t>(std::clamp(0x1p21 / (quantities * methods), 0x1p12, 0x1p16));

  const double sampled = rows * (static_cast<double>(experiment.quantities.size()) +
                                 (experiment.has_reference() ? variables : 0));
  constexpr double widest_for_usual_leaf = 1 << 17;
  leaf = sampled <= widest_for_usual_leaf ? 64 : 1;
  if (experiment.wants_statistics)
    node_bytes =
        sizeof(Moments) * rows * static_cast<double>(experiment.quantities.size()) * methods;
  constexpr double record = double{sizeof(MemberRecord)} / sizeof(double);
  const Saved& save = experiment.save;
  const double kept =
      (save.trajectories ? rows * variables : 0) + (save.final ? variables : 0) +
      (save.members ? record : 0) + quantities + (save.quantities ? quantities - variables : 0) +
      extras.sensitivities * variables +
      (save.observables ? rows * static_cast<double>(experiment.problem.observables.size()) : 0);
  const double columns = static_cast<double>(experiment.ensemble.columns.size());
  bytes_per_member =
      sizeof(double) *
      (sampled * (1 + 5.0 / 64) + 2 * columns + experiment.ensemble.slots + 2 * record +
       extras.accumulators() + rows * static_cast<double>(experiment.origin_count()) +
       rows * variables + (methods + 1) * kept);
}

}  // namespace isoflow::host
