#include "solver/layout.hpp"

#include <algorithm>

#include "solver/arrays.hpp"

namespace isoflow::host {
namespace {

constexpr std::int64_t most_exact_members = 1 << 22;
constexpr double most_exact_values = 1 << 27;
constexpr double most_group_cells = 1 << 22;

// The parameters come first, and then the helpers and the starts.
std::vector<int> varied_columns(const Ensemble& ensemble) {
  constexpr std::size_t most = 100;
  std::vector<bool> varies(ensemble.columns.size());
  for (const ValueRule& rule : ensemble.rules) {
    const auto& subjects = ensemble.subject_columns;
    const std::string& name = ensemble.columns[rule.column];
    varies[rule.column] = rule.kind != ValueRule::Kind::constant &&
                          name.find(' ') == std::string::npos && subjects.count(name) == 0;
  }
  std::vector<int> columns;
  for (std::size_t i = 0; i < varies.size() && columns.size() < most; ++i) {
    const std::size_t column = (i + ensemble.variables) % varies.size();
    if (varies[column]) columns.push_back(static_cast<int>(column));
  }
  return columns;
}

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
  const RowWidths widths(experiment);
  double kept = static_cast<double>(widths.records) * record + quantities;
  for (const std::int64_t width : widths.arrays) kept += static_cast<double>(width);
  if (experiment.problem.data && experiment.wants_statistics) {
    fitted_columns = varied_columns(experiment.ensemble);
    kept += 2 + static_cast<double>(fitted_columns.size());
  }
  const std::int64_t repeat = experiment.ensemble.repeat;
  const double cells = quantities + extras.counted;
  if (repeat > 0 && experiment.wants_statistics &&
      static_cast<double>(members) / static_cast<double>(repeat) * cells * methods <=
          most_group_cells) {
    group_cells = static_cast<std::size_t>(cells);
    kept += cells;
  }
  const double columns = static_cast<double>(experiment.ensemble.columns.size());
  bytes_per_member =
      sizeof(double) *
      (sampled * (1 + 5.0 / 64) + 2 * columns + experiment.ensemble.slots + 2 * record +
       extras.accumulators() + rows * static_cast<double>(experiment.origin_count()) +
       rows * variables + (methods + 1) * kept);
}

}  // namespace isoflow::host
