// Runs small ensembles through the C++ API, with plain vectors in and out.
#pragma once

#include <gtest/gtest.h>

#include <isoflow/isoflow.hpp>

namespace isoflow::testing {

using Row = std::vector<double>;
using Rows = std::vector<Row>;
using Kind = ProjectionKind;
using math::pi;
inline constexpr double nan = detail::not_a_number;
inline constexpr double inf = detail::infinity;

// Lanes on a CPU. In a GPU build this side runs on the host, so tests compare the two devices.
struct OnLanes {
  using Exec = Kokkos::DefaultHostExecutionSpace;

  template <class Stepper, class Real, class System, class Job>
  void launch(const Exec& exec, const System& system, const Job& job) const {
#ifdef ISOFLOW_HAS_LANES
    // The same kernel as the default's, but for a long field.
    detail::integrate_on_lanes<Real, detail::Recipe<Stepper>>(detail::pool_of(exec), system, job);
#else
    detail::integrate_on_cpu<Real, detail::Recipe<Stepper>>(detail::pool_of(exec), system, job);
#endif
  }
};

struct OnThreads {
  using Exec = Kokkos::DefaultExecutionSpace;

  template <class Stepper, class Real, class System, class Job>
  void launch(const Exec& exec, const System& system, const Job& job) const {
    if constexpr (detail::runs_on_host<Exec>) {
      // Without the lean kernel, which would double the time to compile the tests.
      detail::integrate_on_threads<Real, detail::Recipe<Stepper>>(exec, system, job);
    } else {
      detail::integrate_on_gpu<Real, detail::Recipe<Stepper>>(exec, system, job);
    }
  }
};

// On a CPU, of two threads unless told.
struct OnTeams {
  using Exec = Kokkos::DefaultExecutionSpace;
  int size = detail::runs_on_host<Exec> ? 2 : 0;

  template <class Stepper, class Real, class System, class Job>
  void launch(const Exec& exec, const System& system, const Job& job) const {
    detail::integrate_on_teams<Real, detail::Recipe<Stepper>>(exec, system, job, size);
  }
};

// What a user gets. The shapes are compared in tests of their own, so most tests need only this.
struct OnDefault : detail::FastestLauncher {
  using Exec = Kokkos::DefaultExecutionSpace;
};

struct Solved {
  Rows final;
  std::vector<Rows> outputs;  // [member][output][variable]
  std::vector<MemberRecord> members;
  std::vector<std::vector<Moments>> moments;
  std::vector<Event> events;
  std::string projection;
  std::vector<std::string> warnings;
};

template <class Real, class Exec>
auto to_device(const Rows& rows) {
  const std::size_t columns = rows.empty() ? 0 : rows[0].size();
  Kokkos::View<Real**, Kokkos::LayoutRight, typename Exec::memory_space> view("rows", rows.size(),
                                                                              columns);
  std::vector<Real> flat;
  for (const Row& row : rows) flat.insert(flat.end(), row.begin(), row.end());
  detail::copy_to_device(Exec(), flat.data(), flat.size(), view.data());
  return view;
}

template <class Exec, class Real>
Rows to_rows(const Real* data, std::size_t count, std::size_t columns) {
  const std::vector<Real> flat = detail::download(Exec(), data, count * columns);
  Rows rows;
  for (auto row = flat.begin(); row != flat.end(); row += columns)
    rows.emplace_back(row, row + columns);
  return rows;
}

template <class Stepper = Dop853, class On = OnDefault, class Real = double, class System>
Solved solve(const System& system, const Rows& starts, const Time& time, const Method& method,
             const Rows& parameters = {}, const On& on = {}) {
  using Exec = typename On::Exec;
  const auto states = to_device<Real, Exec>(starts);
  const auto result = detail::integrate_with<Stepper>(
      on, Exec(), system, states, to_device<Real, Exec>(parameters), time, method);
  const std::size_t n = system.variables;
  Solved solved{to_rows<Exec>(states.data(), starts.size(), n),
                {},
                detail::download(Exec(), result.members.data(), starts.size()),
                statistics(Exec(), result),
                result.events,
                result.projection,
                result.warnings};
  for (std::size_t m = 0; m < starts.size(); ++m)
    solved.outputs.push_back(to_rows<Exec>(result.trajectories.data() + m * time.outputs.size() * n,
                                           time.outputs.size(), n));
  return solved;
}

inline Time with_outputs(double end, int count) { return {0, end, evenly_spaced(0, end, count)}; }

// The largest difference between components; NaN if any is.
inline double distance(const Row& a, const Row& b) {
  double largest = 0;
  for (std::size_t i = 0; i < a.size(); ++i) {
    if (std::isnan(a[i] - b[i])) return nan;
    largest = std::max(largest, std::abs(a[i] - b[i]));
  }
  return largest;
}

inline double mean_distance(const Row& a, const Row& b) {
  double sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) sum += std::abs(a[i] - b[i]);
  return sum / static_cast<double>(a.size());
}

// The largest change of an invariant from the first of `states`.
template <class System>
double drift(const System& system, int which, const Rows& states, const Row& parameters = {}) {
  const detail::Probe probe = detail::make_probe(system);
  const auto value = [&](const Row& x) { return probe.invariant(which, {0, x, parameters}).value; };
  Row values(states.size());
  std::transform(states.begin(), states.end(), values.begin(), value);
  return distance(values, Row(states.size(), value(states.at(0))));
}

template <class Call>
std::string refusal(Call call) {
  try {
    call();
  } catch (const InputError& error) {
    return error.what();
  }
  return "it was not refused";
}

#define EXPECT_MENTIONS(text, part) EXPECT_PRED_FORMAT2(::testing::IsSubstring, part, text)

// End states and accepted steps at tolerance 1e-9, from SciPy's solve_ivp.
struct Reference {
  Row start;
  double end;
  Row final;
  double accuracy;
  double dop853_steps;
  double rk45_steps;
};

template <class System>
void expect_reference(const System& system, const Reference& reference) {
  const auto run = [&](double tolerance, Kind kind) {
    return solve(system, {reference.start}, {0, reference.end},
                 Method::adaptive(tolerance, {kind}));
  };
  EXPECT_LE(distance(run(1e-14, Kind::none).final[0], reference.final), 2 * reference.accuracy);
  EXPECT_LE(distance(run(1e-14, Kind::automatic).final[0], reference.final),
            2 * reference.accuracy);
  EXPECT_NEAR(static_cast<double>(run(1e-9, Kind::none).members[0].accepted),
              reference.dop853_steps, 0.03 * reference.dop853_steps);
}

}  // namespace isoflow::testing
