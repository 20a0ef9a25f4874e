#pragma once

#include <isoflow/detail/moment_reducer.hpp>
#include <isoflow/integrate.hpp>

namespace isoflow {

/// Each variable's distribution over the members that reached each output: [output][variable].
/// The bits do not depend on the number of threads.
template <class Exec, class Real, class MemorySpace>
std::vector<std::vector<Moments>> statistics(const Exec& exec,
                                             const Result<Real, MemorySpace>& result) {
  const auto& view = result.trajectories;
  const auto outputs = static_cast<std::int64_t>(view.extent(1));
  const auto variables = static_cast<std::int64_t>(view.extent(2));
  const std::vector<Moments> all = detail::MomentReducer<Exec>(exec)(
      detail::Table<const Real>{view.data(), outputs * variables, 1}, view.extent(0),
      outputs * variables);
  std::vector<std::vector<Moments>> rows;
  for (auto row = all.begin(); row != all.end(); row += variables)
    rows.emplace_back(row, row + variables);
  return rows;
}

}  // namespace isoflow
