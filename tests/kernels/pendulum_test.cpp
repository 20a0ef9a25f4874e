#include <random>

#include "references.hpp"

namespace isoflow::testing {
namespace {

using systems::PendulumGravity;
using systems::PendulumTorsion;

Rows paper_starts(int count) {
  std::mt19937_64 random(11);
  std::uniform_real_distribution angle(-0.1, 0.1);
  Rows starts(count);
  for (Row& start : starts) start = {angle(random), angle(random), 1, -1};
  return starts;
}

// The mean over many starts is ruled by the few most chaotic, so this is a typical mean of ten.
template <class Stepper, class System>
double typical_error(const System& system, double end, const Method& method) {
  const Rows starts = paper_starts(210);
  const Rows truth = solve(system, starts, {0, end}, Method::adaptive(1e-14)).final;
  const Rows final = solve<Stepper>(system, starts, {0, end}, method).final;
  Row means(21);
  for (std::size_t m = 0; m < starts.size(); ++m)
    means[m / 10] += mean_distance(final[m], truth[m]) / 10;
  std::sort(means.begin(), means.end());
  return means[10];
}

TEST(Pendulum, MatchesSciPy) {
  expect_reference(PendulumTorsion{}, pendulum_torsion_reference);
  expect_reference(PendulumGravity{}, pendulum_gravity_reference);
}

TEST(NonlinearOscillator, MatchesSciPy) {
  expect_reference(systems::NonlinearOscillator{}, nonlinear_oscillator_reference);
}

// The figures were measured with NumPy.
void expect_within_a_factor_of_three(double measured, double figure) {
  EXPECT_LT(measured, 3 * figure);
  EXPECT_GT(measured, figure / 3);
}

TEST(Pendulum, WithTorsionErrsAsNumPyMeasures) {
  expect_within_a_factor_of_three(
      typical_error<Rk4>(PendulumTorsion{}, 100, Method::fixed(0.05, {Kind::none})), 5e-2);
  expect_within_a_factor_of_three(
      typical_error<Rk4>(PendulumTorsion{}, 100, Method::fixed(0.05, {Kind::conjugate})), 2e-3);
  expect_within_a_factor_of_three(
      typical_error<Rk4>(PendulumTorsion{}, 100, Method::fixed(0.05, {Kind::nonlinear})), 3e-3);
  expect_within_a_factor_of_three(
      typical_error<Gauss4>(PendulumTorsion{}, 100, Method::fixed(0.05)), 5e-3);
}

TEST(Pendulum, UnderGravityErrsAsNumPyMeasures) {
  expect_within_a_factor_of_three(
      typical_error<Rk4>(PendulumGravity{}, 20, Method::fixed(0.01, {Kind::none})), 6e-5);
  expect_within_a_factor_of_three(
      typical_error<Rk4>(PendulumGravity{}, 20, Method::fixed(0.01, {Kind::nonlinear})), 5e-7);
  expect_within_a_factor_of_three(typical_error<Gauss4>(PendulumGravity{}, 20, Method::fixed(0.01)),
                                  1e-5);
}

TEST(Conjugate, DoesNotDriftOverAMillionSteps) {
  const Solved s = solve<Rk4>(PendulumTorsion{}, paper_starts(1), with_outputs(5e4, 1000),
                              Method::fixed(0.05, {Kind::conjugate}));
  EXPECT_EQ(s.members[0].accepted, 1'000'000);
  EXPECT_EQ(s.members[0].fallbacks, 0);
  EXPECT_LT(drift(PendulumTorsion{}, 0, s.outputs[0]), 4e-15);
}

TEST(Conjugate, TheGuardAvoidsTheIllConditionedMap) {
  Projection unguarded{Kind::conjugate};
  unguarded.guard = false;
  const double guarded_error =
      typical_error<Rk4>(PendulumGravity{}, 20, Method::fixed(0.01, {Kind::conjugate}));
  EXPECT_LT(guarded_error,
            typical_error<Rk4>(PendulumGravity{}, 20, Method::fixed(0.01, unguarded)) / 3);

  const Solved s = solve<Rk4>(PendulumGravity{}, paper_starts(1), with_outputs(20, 201),
                              Method::fixed(0.01, {Kind::conjugate}));
  EXPECT_GT(s.members[0].fallbacks, 0);
  EXPECT_LT(s.members[0].fallbacks, s.members[0].accepted / 2);
  EXPECT_LT(drift(PendulumGravity{}, 0, s.outputs[0]), 3e-14);
}

// The second arm turns over twice on the way.
TEST(Conjugate, StaysOnTheAnglesBranch) {
  const Reference& reference = pendulum_gravity_reference;
  EXPECT_LT(distance(solve(PendulumGravity{}, {reference.start}, {0, reference.end},
                           Method::adaptive(1e-12, {Kind::conjugate}))
                         .final[0],
                     reference.final),
            1e-9);
}

}  // namespace
}  // namespace isoflow::testing
