#include <random>

#include "references.hpp"

namespace isoflow::testing {
namespace {

using systems::CamassaHolm;
using systems::Kdv;
using systems::Nbody;

Row soliton(double c, int points = 64, double length = 40) {
  Row u;
  for (int i = 0; i < points; ++i)
    u.push_back(c / 2 / std::pow(std::cosh(std::sqrt(c) / 2 * (i * length / points - 20)), 2));
  return u;
}

Row peakon(double c) {
  Row u;
  for (int i = 0; i < 128; ++i) u.push_back(c * std::exp(-std::abs(i * 0.625 - 40)));
  return u;
}

Row noise(int count, double low = -1) {
  std::mt19937_64 random(count);
  Row values(count);
  for (double& value : values) value = std::uniform_real_distribution(low, 1.0)(random);
  return values;
}

TEST(Fields, MatchSciPy) {
  Reference kdv = kdv_reference;
  kdv.start = soliton(2);
  expect_reference(Kdv{}, kdv);
  Reference camassa_holm = camassa_holm_reference;
  camassa_holm.start = peakon(0.2);
  expect_reference(CamassaHolm{}, camassa_holm);
}

// Also checks each gradient against differences of its invariant.
template <class System>
void expect_conserved(const System& system, const std::vector<int>& exact,
                      const Row& parameters = {}) {
  const detail::Probe probe = detail::make_probe(system);
  const detail::Point point{0, noise(system.variables), parameters};
  const Row f = probe.rhs(point);
  for (int which = 0; which < probe.invariants(); ++which) {
    const Row gradient = probe.gradient(which, point);
    double rate = 0;
    double terms = 0;
    for (std::size_t i = 0; i < f.size(); ++i)
      rate += gradient[i] * f[i], terms += std::abs(gradient[i] * f[i]);
    EXPECT_EQ(std::abs(rate) < 1e-13 * terms, std::count(exact.begin(), exact.end(), which) > 0)
        << probe.name(which) << " of " << f.size();
    for (const std::size_t i : {std::size_t{0}, f.size() / 2, f.size() - 1}) {
      const auto shifted = [&](double by) {
        detail::Point moved = point;
        moved.x[i] += by;
        return probe.invariant(which, moved).value;
      };
      EXPECT_NEAR(gradient[i], (shifted(1e-5) - shifted(-1e-5)) / 2e-5,
                  1e-5 * (1 + std::abs(gradient[i])));
    }
  }
}

TEST(LargeSystems, ConserveTheirExactInvariantsAtAnySize) {
  for (const int points : {16, 37, 128, 4096}) {
    expect_conserved(Kdv(points), {Kdv::H1, Kdv::H3});
    expect_conserved(CamassaHolm(points), {CamassaHolm::H2});
  }
  expect_conserved(Nbody(5), {0, 1, 2, 3, 4, 5, 6}, noise(6, 0.1));
}

// Applying I − D₂ to u′ must give back −D∇H2/Δx.
TEST(CamassaHolm, InvertsItsOperatorAtAnySize) {
  for (const int n : {16, 37, 4096}) {
    const CamassaHolm system(n);
    const detail::Probe probe = detail::make_probe(system);
    const detail::Point point{0, noise(n), {}};
    const Row f = probe.rhs(point);
    const Row g = probe.gradient(CamassaHolm::H2, point);
    const double dx = system.spacing;
    for (int i = 0; i < n; ++i) {
      const auto at = [&](const Row& v, int offset) { return v[(i + offset + n) % n]; };
      const double bend =
          (16 * (at(f, 1) + at(f, -1)) - at(f, 2) - at(f, -2) - 30 * f[i]) / (12 * dx * dx);
      const double slope = (8 * (at(g, 1) - at(g, -1)) - at(g, 2) + at(g, -2)) / (12 * dx * dx);
      ASSERT_NEAR(f[i] - bend, -slope, 1e-11 * (1 + 1 / (dx * dx * dx)));
    }
  }
}

template <class System>
Solved run_to_100(const System& system, const Row& start, const std::vector<int>& invariants) {
  return solve(
      system, {start}, {0, 100},
      Method::adaptive(1e-5, {invariants.empty() ? Kind::none : Kind::alternating, invariants}));
}

template <class System>
void expect_saved_by_all_invariants(const System& system, const Row& start,
                                    const std::vector<int>& all, const std::vector<int>& fewer,
                                    double peak) {
  const Solved held = run_to_100(system, start, all);
  EXPECT_EQ(held.members[0].status, Status::success);
  EXPECT_NEAR(*std::max_element(held.final[0].begin(), held.final[0].end()), peak, 0.2 * peak);
  for (const std::vector<int>& invariants : {fewer, {}}) {
    const Solved lost = run_to_100(system, start, invariants);
    EXPECT_TRUE(failed(lost.members[0].status));
    EXPECT_LT(lost.members[0].accepted, 100'000) << "a blow-up should end quickly";
    EXPECT_TRUE(std::isfinite(distance(lost.final[0], start)));
  }
}

TEST(Fields, FastWavesSurviveOnlyWithAllInvariants) {
  expect_saved_by_all_invariants(Kdv{}, soliton(4), {0, 1, 2}, {Kdv::H1, Kdv::H3}, 2.0);
  expect_saved_by_all_invariants(Kdv{}, soliton(8), {0, 1, 2}, {Kdv::H1, Kdv::H3}, 3.6);
  expect_saved_by_all_invariants(CamassaHolm{}, peakon(2), {0, 1}, {CamassaHolm::H2}, 1.8);
  const Row slow = run_to_100(Kdv{}, soliton(2), {}).final[0];
  EXPECT_NEAR(*std::max_element(slow.begin(), slow.end()), 1.0, 0.1);
}

template <class System>
void expect_teams_agree(const System& system, const Rows& starts,
                        const std::vector<Projection>& projections, const Rows& parameters = {}) {
  const Time time = with_outputs(0.3, 4);
  for (const Projection& projection : projections) {
    const Method method = Method::adaptive(1e-9, projection);
    const Solved lanes = solve<Dop853, OnLanes>(system, starts, time, method, parameters);
    // A race on a GPU needs more than one warp.
    for (const int size :
         detail::runs_on_host<OnTeams::Exec> ? std::vector{1, 2, 7} : std::vector{32, 64}) {
      ASSERT_GE(OnTeams::Exec().concurrency(), size) << "set OMP_NUM_THREADS=7";
      const Solved teams =
          solve<Dop853, OnTeams>(system, starts, time, method, parameters, OnTeams{size});
      for (std::size_t m = 0; m < starts.size(); ++m) {
        ASSERT_EQ(teams.members[m].status, lanes.members[m].status);
        if (failed(lanes.members[m].status)) continue;
        for (int i = 0; i < 4; ++i)
          EXPECT_LT(distance(teams.outputs[m][i], lanes.outputs[m][i]), 1e-9)
              << lanes.projection << ", team of " << size;
      }
    }
  }
}

TEST(Teams, AgreeWithLanesOnKdv) {
  expect_teams_agree(Kdv{}, {soliton(1), Row(64, nan), soliton(2)},
                     {{Kind::none},
                      {Kind::linear, {Kdv::H1}},
                      {Kind::nonlinear, {Kdv::H1, Kdv::H3}},
                      {Kind::alternating, {Kdv::H1, Kdv::H3}}});
}

TEST(Teams, AgreeWithLanesOnCamassaHolm) {
  expect_teams_agree(CamassaHolm{}, {peakon(0.2), peakon(1)}, {{Kind::automatic}});
}

const Row figure_eight = {0.97000436,  -0.24308753, 0, -0.97000436, 0.24308753,  0,
                          0,           0,           0, 0.466203685, 0.43236573,  0,
                          0.466203685, 0.43236573,  0, -0.93240737, -0.86473146, 0};

TEST(Teams, AgreeWithLanesOnNbody) {
  expect_teams_agree(Nbody(3), {figure_eight}, {{Kind::linear}, {Kind::nonlinear}}, {{1, 1, 1, 1}});
}

TEST(Fields, ManyPointsRunAlongTheComponentsAndAgreeWithLanes) {
  const Kdv system(301, 200);
  const Rows starts = {soliton(2, 301, 200)};
  const Method method = Method::adaptive(1e-10);
  EXPECT_LT(distance(solve(system, starts, {0, 2}, method).final[0],
                     solve<Dop853, OnLanes>(system, starts, {0, 2}, method).final[0]),
            1e-10);
}

TEST(Fields, LeaveTheCallersSubnormalNumbersAlone) {
  solve(Kdv(), {soliton(2, 64, 40)}, {0, 0.1}, Method::adaptive(1e-6));
  const volatile double least_normal = std::numeric_limits<double>::min();
  EXPECT_GT(least_normal / 4, 0);
}

// Chenciner and Montgomery's orbit, with Simó's start and period. It has no momentum of any kind.
TEST(Nbody, TheFigureEightClosesWithZeroMomentaHeld) {
  const Row masses_and_g = {1, 1, 1, 1};
  const auto run = [&](double tolerance, const Projection& projection) {
    return solve(Nbody(3), {figure_eight}, with_outputs(6.32591398, 20),
                 Method::adaptive(tolerance, projection), {masses_and_g});
  };
  const Row truth = run(1e-14, {Kind::none}).final[0];
  EXPECT_LT(distance(truth, figure_eight), 2e-7);
  const Solved held = run(1e-7, {Kind::nonlinear});
  for (int which = 0; which < Nbody::invariants; ++which)
    EXPECT_LT(drift(Nbody(3), which, held.outputs[0], masses_and_g), 1e-14);
  EXPECT_LE(distance(held.final[0], truth), distance(run(1e-7, {Kind::none}).final[0], truth));
  const Solved scaled = run(1e-7, {Kind::linear, {Nbody::Lz}});
  EXPECT_EQ(scaled.members[0].fallbacks, scaled.members[0].accepted);
  EXPECT_LT(distance(solve<Suzuki8>(Nbody(3), {figure_eight}, {0, 6.32591398}, Method::fixed(0.02),
                                    {masses_and_g})
                         .final[0],
                     truth),
            1e-10);
}

}  // namespace
}  // namespace isoflow::testing
