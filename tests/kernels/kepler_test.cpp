#include <random>

#include "references.hpp"

namespace isoflow::testing {
namespace {

using systems::Kepler;

Row perihelion(double e) { return {1 - e, 0, 0, std::sqrt((1 + e) / (1 - e))}; }

Row exact(const Row& start, double t) {
  Row x(4);
  Kepler{}.exact<double>(t, start.data(), nullptr, x.data());
  return x;
}

Rows random_orbits(int count) {
  std::mt19937_64 random(7);
  Rows starts;
  for (int i = 0; i < count; ++i)
    starts.push_back(exact(perihelion(std::uniform_real_distribution(0.1, 0.9)(random)), i));
  return starts;
}

const Projection linear_h{Kind::linear, {Kepler::H}};
const Projection nonlinear_h{Kind::nonlinear, {Kepler::H}};

std::vector<Projection> every_projection() {
  Projection cycle{Kind::alternating};
  cycle.cycle = {{Kind::linear, {Kepler::L}}, linear_h, {Kind::nonlinear, {Kepler::Ay}}};
  return {{Kind::automatic},
          linear_h,
          nonlinear_h,
          {Kind::nonlinear, {Kepler::H, Kepler::L, Kepler::Ax}},
          {Kind::nonlinear},
          {Kind::newton},
          cycle};
}

// The position's error after 100 periods from perihelion.
double century_error(double e, double tolerance, const Projection& projection) {
  const Row final =
      solve(Kepler{}, {perihelion(e)}, {0, 200 * pi}, Method::adaptive(tolerance, projection))
          .final[0];
  return std::hypot(final[0] - (1 - e), final[1]);
}

TEST(Kepler, MatchesSciPy) {
  expect_reference(Kepler{}, kepler_reference);
  EXPECT_LE(distance(exact(kepler_reference.start, 50), kepler_reference.final),
            kepler_reference.accuracy);
}

TEST(Kepler, TheExactSolutionHoldsForAnyBoundStart) {
  for (const Row& start :
       {Row{0.3, -0.8, 0.5, 0.6}, Row{-2, 1, 0.1, 0.3}, perihelion(0), perihelion(0.99)}) {
    for (const double end : {-7.3, 11.0}) {
      const Time time = with_outputs(end, 30);
      const Solved s = solve(Kepler{}, {start}, time, Method::adaptive(1e-14));
      for (int i = 0; i < 30; ++i)
        EXPECT_LT(distance(s.outputs[0][i], exact(start, time.outputs[i])), 1e-9);
    }
  }
  EXPECT_TRUE(std::isnan(exact({1, 0, 0, 2}, 1)[0]));
}

TEST(Kepler, ProjectionsGainWhatSciPyMeasures) {
  const std::vector<Projection> projections = {
      {Kind::none}, linear_h, nonlinear_h, {Kind::nonlinear, {Kepler::H, Kepler::L, Kepler::Ay}}};
  const Rows table = {{0.8, 1e-8, 1.1e-2, 1.7e-6, 1.1e-7, 4.8e-7},
                      {0.95, 1e-6, 1.5, 4.7e-4, 1.8e-5, 1.9e-5},
                      {0.99, 1e-10, 5.9e-4, 5.5e-7, 2.3e-8, 2.3e-8}};
  for (const Row& row : table) {
    for (std::size_t p = 0; p < projections.size(); ++p)
      EXPECT_LE(century_error(row[0], row[1], projections[p]), 3 * row[2 + p])
          << "e " << row[0] << ", projection " << p;
  }
}

// A plain solve of these gives 5e-4.
TEST(Kepler, DependentInvariantsAreSafe) {
  EXPECT_LT(century_error(0.99, 1e-10, {Kind::nonlinear, {Kepler::H, Kepler::L, Kepler::Ax}}),
            1e-7);
  EXPECT_LT(century_error(0.99, 1e-10, {Kind::nonlinear}), 1e-7);
}

TEST(Kepler, LinearHoldsTheEnergyAtEveryOutput) {
  for (const double tolerance : {1e-3, 1e-6, 1e-10}) {
    const Solved s = solve(Kepler{}, {perihelion(0.3), perihelion(0.8)}, with_outputs(100, 1000),
                           Method::adaptive(tolerance, linear_h));
    for (const Rows& states : s.outputs)
      EXPECT_LT(drift(Kepler{}, Kepler::H, states), 4e-15) << tolerance;
    EXPECT_EQ(s.members[1].fallbacks, 0);
  }
}

TEST(Kepler, LinearDoesNotDriftOverAMillionSteps) {
  const Solved s =
      solve(Kepler{}, {perihelion(0.5)}, with_outputs(4e5, 1000), Method::adaptive(1e-9, linear_h));
  EXPECT_GT(s.members[0].accepted, 1'000'000);
  EXPECT_LT(drift(Kepler{}, Kepler::H, s.outputs[0]), 2e-15);
}

TEST(Kepler, SpecialOrbitsAreNoWorseThanUnprojected) {
  const Rows starts = {
      perihelion(0), {2, 0, 0, 1}, {1, 0, 0, 2}};  // circular, parabolic, hyperbolic
  // Over a few periods a circle's two unprojected errors happen to cancel, so this runs for 100.
  const Time time{0, 200 * pi};
  const Rows truth = solve(Kepler{}, starts, time, Method::adaptive(1e-15, {Kind::none})).final;
  const Rows plain = solve(Kepler{}, starts, time, Method::adaptive(1e-10, {Kind::none})).final;
  // Errors below the tolerance of a single step are not ranked.
  for (const Projection& projection : every_projection()) {
    const Solved s = solve(Kepler{}, starts, time, Method::adaptive(1e-10, projection));
    for (std::size_t m = 0; m < starts.size(); ++m)
      EXPECT_LE(
          distance(s.final[m], truth[m]),
          std::max(distance(plain[m], truth[m]), 1e-10 * std::hypot(truth[m][0], truth[m][1])))
          << s.projection << ", orbit " << m;
  }
}

TEST(Kepler, ScalingFallsBackAtZeroEnergyAndSaysSo) {
  const Solved s = solve(Kepler{}, {{2, 0, 0, 1}, perihelion(0.5)}, with_outputs(20, 20),
                         Method::adaptive(1e-8, linear_h));
  EXPECT_EQ(s.members[0].fallbacks, s.members[0].accepted);
  EXPECT_EQ(s.members[1].fallbacks, 0);
  EXPECT_LT(drift(Kepler{}, Kepler::H, s.outputs[0]), 1e-15);
}

TEST(Kepler, ARadialFallEndsAtTheCollision) {
  for (const Projection& projection : every_projection()) {
    const Solved s = solve(Kepler{}, {{1, 0, 0, 0}}, {0, 5}, Method::adaptive(1e-10, projection));
    EXPECT_TRUE(failed(s.members[0].status)) << s.projection;
    EXPECT_NEAR(s.members[0].t, pi / std::sqrt(8.0), 1e-8) << s.projection;
  }
}

TEST(Kepler, ClashingSymmetriesAreRefusedWithAWayOut) {
  const std::string why = refusal([] {
    solve(Kepler{}, {perihelion(0.5)}, {0, 1},
          Method::adaptive(1e-9, {Kind::linear, {Kepler::H, Kepler::L}}));
  });
  EXPECT_MENTIONS(why, "H is not homogeneous under the symmetry of L; use alternating");
}

TEST(Launchers, ThreadsAndLanesAgree) {
  const Rows starts = random_orbits(70);
  for (const Projection& projection : every_projection()) {
    for (const int outputs : {2, 50}) {  // 2 takes the lean kernel, where the projection allows
      const Method method = Method::adaptive(1e-11, projection);
      const Solved lanes =
          solve<Dop853, OnLanes>(Kepler{}, starts, with_outputs(10, outputs), method);
      const Solved threads =
          solve<Dop853, OnThreads>(Kepler{}, starts, with_outputs(10, outputs), method);
      for (std::size_t m = 0; m < starts.size(); ++m) {
        for (int i = 0; i < outputs; ++i)
          ASSERT_LT(distance(lanes.outputs[m][i], threads.outputs[m][i]), 1e-8) << lanes.projection;
        ASSERT_NEAR(lanes.members[m].accepted, threads.members[m].accepted, 2);
      }
    }
  }
}

TEST(Launchers, SinglePrecisionHoldsTheEnergyToItsOwnRoundOff) {
  for (const Projection& projection : {linear_h, nonlinear_h}) {
    const Solved s = solve<Dop853, OnDefault, float>(
        Kepler{}, {perihelion(0.5)}, with_outputs(100, 50), Method::adaptive(1e-6, projection));
    EXPECT_LT(drift(Kepler{}, Kepler::H, s.outputs[0]), 1e-6);
    EXPECT_LT(distance(s.final[0], exact(perihelion(0.5), 100)), 1e-3);
  }
}

TEST(Properties, PermutingMembersPermutesTheBits) {
  Rows starts = random_orbits(100);
  starts[17] = {1, 0, 0, 0};  // a failure, and a parabola, among the rest
  starts[40] = {2, 0, 0, 1};
  std::vector<std::size_t> order(starts.size());
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), std::mt19937_64(3));
  Rows shuffled;
  for (const std::size_t m : order) shuffled.push_back(starts[m]);
  for (const Projection& projection : every_projection()) {
    const Method method = Method::adaptive(1e-6, projection);
    const Solved a = solve(Kepler{}, starts, with_outputs(20, 40), method);
    const Solved b = solve(Kepler{}, shuffled, with_outputs(20, 40), method);
    for (std::size_t m = 0; m < order.size(); ++m) {
      ASSERT_EQ(a.final[order[m]], b.final[m]) << a.projection;
      ASSERT_TRUE(order[m] == 17 || a.outputs[order[m]] == b.outputs[m]) << a.projection;
      ASSERT_EQ(a.members[order[m]].evaluations, b.members[m].evaluations);
    }
  }
}

TEST(Properties, OutputsChangeNoStep) {
  const Rows starts = random_orbits(50);
  for (const Projection& projection : every_projection()) {
    const Solved bare = solve(Kepler{}, starts, {0, 20}, Method::adaptive(1e-8, projection));
    for (const int outputs : {11, 2000}) {
      const Solved watched =
          solve(Kepler{}, starts, with_outputs(20, outputs), Method::adaptive(1e-8, projection));
      ASSERT_EQ(bare.final, watched.final) << bare.projection;
      ASSERT_EQ(watched.outputs[0].back(), bare.final[0]);
    }
  }
}

TEST(Properties, ForwardThenBackReturnsToTheStart) {
  const Rows starts = random_orbits(50);
  for (const Projection& projection : every_projection()) {
    const Method method = Method::adaptive(1e-12, projection);
    const Rows back =
        solve(Kepler{}, solve(Kepler{}, starts, {1, 9}, method).final, {9, 1}, method).final;
    for (std::size_t m = 0; m < starts.size(); ++m)
      ASSERT_LT(distance(back[m], starts[m]), 1e-8) << static_cast<int>(projection.kind);
  }
}

// One step so long that it is far off, where a correction may well overshoot.
TEST(Properties, ProjectionNeverGrowsTheResidual) {
  const Rows starts = random_orbits(400);
  Method method = Method::adaptive(1e6, {Kind::none});
  method.first_step = 3;
  const Solved plain = solve(Kepler{}, starts, {0, 3}, method);
  std::int64_t dropped = 0;
  for (const Projection& projection :
       {linear_h, nonlinear_h, Projection{Kind::nonlinear, {Kepler::H}, 1, 3},
        Projection{Kind::nonlinear, {Kepler::Ax}, 4}, Projection{Kind::newton, {Kepler::H}}}) {
    method.projection = projection;
    const Solved s = solve(Kepler{}, starts, {0, 3}, method);
    for (std::size_t m = 0; m < starts.size(); ++m) {
      ASSERT_EQ(s.members[m].accepted, 1);
      const int which = projection.invariants[0];
      ASSERT_LE(drift(Kepler{}, which, {starts[m], s.final[m]}),
                drift(Kepler{}, which, {starts[m], plain.final[m]}) + 1e-14)
          << s.projection;
      dropped += s.members[m].dropped;
    }
  }
  EXPECT_GT(dropped, 0);
}

}  // namespace
}  // namespace isoflow::testing
