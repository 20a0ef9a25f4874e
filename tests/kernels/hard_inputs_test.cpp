// Inputs that have broken other integrators, for every stepper and launcher that they apply to.
#include <random>

#include "harness.hpp"

namespace isoflow::testing {

// One type for all the equations y′ = f(t, y), so that each stepper is compiled once.
struct Equation {
  static constexpr int variables = 1;
  enum Form : int {
    decay,
    cubic_decay,
    blow_up,
    still,
    unit_rate,
    until_end,
    sixth_power,
    stiff,
    root
  };
  Form form;
  double end = 0;

  template <class T>
  ISOFLOW_FUNCTION void rhs(T t, const T* x, const T* /*p*/, T* dx) const {
    using namespace math;
    const T y = x[0];
    switch (form) {
      case decay: dx[0] = -y; break;
      case cubic_decay: dx[0] = -y * y * y; break;
      case blow_up: dx[0] = y * y; break;
      case still: dx[0] = T(0); break;
      case unit_rate: dx[0] = T(1); break;
      case until_end: dx[0] = select(t <= T(end), T(1), T(nan)); break;
      case sixth_power: dx[0] = T(7) * t * t * t * t * t * t; break;
      case stiff: dx[0] = T(-1e7) * (y - cos(t)); break;
      default: dx[0] = -sqrt(y) - T(1);
    }
  }
};

template <class StepperType, class OnType>
struct Combination {
  using Stepper = StepperType;
  using On = OnType;
};

template <class C>
class EveryStepper : public ::testing::Test {
 protected:
  using Stepper = typename C::Stepper;
  static constexpr bool adaptive = Stepper::Control::kind == detail::StepKind::adaptive;
  static constexpr double step = Stepper::order >= 4 ? 1e-3 : 1e-5;
  static constexpr double accuracy = Stepper::order > 1 ? 1e-8 : 1e-4;

  static Method usual() { return adaptive ? Method::adaptive(1e-10) : Method::fixed(step); }

  static Solved run(Equation equation, const Row& starts, const Time& time,
                    const Method& method = usual()) {
    Rows rows;
    for (const double start : starts) rows.push_back({start});
    return solve<Stepper, typename C::On>(equation, rows, time, method);
  }
};

template <class C>
class AdaptiveStepper : public EveryStepper<C> {};

template <class... Steppers>
using OnBoth =
    ::testing::Types<Combination<Steppers, OnLanes>..., Combination<Steppers, OnThreads>...>;
using General = OnBoth<Dop853, Rk45, Euler, Rk2, Rk4, Gauss4, Gauss6, Ps49>;
using Adaptive = OnBoth<Dop853, Rk45>;
TYPED_TEST_SUITE(EveryStepper, General);
TYPED_TEST_SUITE(AdaptiveStepper, Adaptive);

TYPED_TEST(EveryStepper, InvalidStartsHarmNoNeighbour) {
  const Solved s = this->run({Equation::decay}, {1, nan, inf, 2}, with_outputs(1, 3));
  EXPECT_NEAR(s.final[0][0], 0.3678794412, this->accuracy);
  EXPECT_NEAR(s.final[3][0], 0.7357588823, this->accuracy);
  for (const int bad : {1, 2}) {
    EXPECT_EQ(s.members[bad].status, Status::invalid_start);
    for (const Row& output : s.outputs[bad]) EXPECT_TRUE(std::isnan(output[0]));
  }
  EXPECT_EQ(s.outputs[0], this->run({Equation::decay}, {1}, with_outputs(1, 3)).outputs[0]);
}

TYPED_TEST(EveryStepper, ABlowUpFailsAloneAndLeavesTheStatistics) {
  const Solved s = this->run({Equation::blow_up}, {0.1, 2, 0.25, 0.5}, with_outputs(1, 5));
  EXPECT_NEAR(s.final[0][0], 1.0 / 9, this->accuracy);
  EXPECT_NEAR(s.final[2][0], 1.0 / 3, this->accuracy);
  EXPECT_TRUE(failed(s.members[1].status));
  EXPECT_NEAR(s.members[1].t, 0.5, 0.01);
  EXPECT_TRUE(std::isfinite(s.final[1][0]));
  EXPECT_EQ(s.moments[1][0].count, 4);
  EXPECT_EQ(s.moments[4][0].count, 3);
  EXPECT_NEAR(s.moments[4][0].mean, 13.0 / 27, this->accuracy);
  EXPECT_NEAR(s.moments[4][0].variance(), 52.0 / 243, this->accuracy);
}

TYPED_TEST(EveryStepper, LeavingTheDomainKeepsTheLastGoodState) {
  const Solved s = this->run({Equation::root}, {1}, {0, 2});
  EXPECT_TRUE(failed(s.members[0].status));
  EXPECT_NEAR(s.members[0].t, 2 - 2 * std::log(2.0), 0.01);
  EXPECT_GE(s.final[0][0], 0);
}

TYPED_TEST(EveryStepper, ZeroRateChangesNothing) {
  const Solved s = this->run({Equation::still}, {3, 0}, {0, 10});
  EXPECT_EQ(s.final, (Rows{{3}, {0}}));
  EXPECT_EQ(s.members[0].status, Status::success);
  EXPECT_EQ(s.members[0].rejected + s.members[1].rejected, 0);
}

TYPED_TEST(EveryStepper, AnEmptySpanTakesNoStep) {
  const Solved s = this->run({Equation::decay}, {5}, {2, 2, {2, 2}});
  EXPECT_EQ(s.outputs[0], (Rows{{5}, {5}}));
  EXPECT_EQ(s.members[0].status, Status::success);
  EXPECT_EQ(s.members[0].accepted, 0);
}

TYPED_TEST(EveryStepper, RunsBackwards) {
  Method method = this->usual();
  if (this->adaptive) method.max_step = 0.1;
  const Solved s = this->run({Equation::decay}, {1}, {0, -1, {-0.5, -1}}, method);
  EXPECT_NEAR(s.outputs[0][0][0], 1.6487212707, this->accuracy);
  EXPECT_NEAR(s.outputs[0][1][0], 2.7182818285, this->accuracy);
  EXPECT_EQ(s.members[0].t, -1);
  EXPECT_GE(s.members[0].accepted, 10);
}

TYPED_TEST(EveryStepper, StepsTooShortForTheTimeUnderflow) {
  Method method = this->usual();
  (this->adaptive ? method.max_step : method.step) = 0.5;
  EXPECT_EQ(this->run({Equation::decay}, {1}, {1e16, 1e16 + 8}, method).members[0].status,
            Status::step_underflow);
}

TYPED_TEST(EveryStepper, MaxStepsIsExactAndDoesNotWrap) {
  Method method = this->usual();
  method.max_steps = 3'000'000'000;
  EXPECT_EQ(this->run({Equation::decay}, {1}, {0, 1}, method).members[0].status, Status::success);
  method.max_steps = 2;
  const MemberRecord record = this->run({Equation::decay}, {1}, {0, 1}, method).members[0];
  EXPECT_EQ(record.status, Status::max_steps);
  EXPECT_EQ(record.accepted + record.rejected, 2);
}

TYPED_TEST(EveryStepper, EveryOutputIsWrittenWhateverTheEnd) {
  std::mt19937_64 random(1);
  Method method = this->usual();
  if (!this->adaptive) method.step = 0.7;
  for (int trial = 0; trial < 1000; ++trial) {
    const Time time = with_outputs(std::uniform_real_distribution(-20.0, 20.0)(random), 7);
    const Solved s = this->run({Equation::unit_rate}, {0}, time, method);
    for (int i = 0; i < 7; ++i) ASSERT_NEAR(s.outputs[0][i][0], time.outputs[i], 1e-11) << time.end;
  }
  const double end = 1 + 4 * 0x1p-52;
  const Solved s =
      this->run({Equation::unit_rate}, {1}, {1, end, evenly_spaced(1, end, 5)}, method);
  for (int i = 0; i < 5; ++i) EXPECT_EQ(s.outputs[0][i][0], 1 + i * 0x1p-52);
}

TYPED_TEST(EveryStepper, BadSettingsAreRefusedByName) {
  const auto refused = [&](const Time& time, const Method& method) {
    return refusal([&] { this->run({Equation::decay}, {1}, time, method); });
  };
  EXPECT_MENTIONS(refused({0, nan}, this->usual()), "time.end: nan");
  EXPECT_MENTIONS(refused({0, 1, {0.5, 0.2}}, this->usual()), "time.outputs: 0.2 follows 0.5");
  EXPECT_MENTIONS(refused({0, 1, {2}}, this->usual()), "time.outputs: 2 is not between");
  for (const double bad : {nan, -1.0, 0.0}) {
    EXPECT_MENTIONS(refused({0, 1}, this->adaptive ? Method::adaptive(bad) : Method::fixed(bad)),
                    this->adaptive ? "rtol: " : "step: ");
  }
}

TYPED_TEST(AdaptiveStepper, AnOverflowingStepIsRejected) {
  Method method = this->usual();
  method.first_step = 10;
  const Solved s = this->run({Equation::cubic_decay}, {10}, {0, 10}, method);
  EXPECT_NEAR(s.final[0][0], 0.2235509170, 1e-8);
  EXPECT_GT(s.members[0].rejected, 0);
}

// Past the end this equation is NaN, which would cost a rejection.
TYPED_TEST(AdaptiveStepper, NeverEvaluatesPastTheEnd) {
  Method method = this->usual();
  for (const double start : {0.0, -0.3, -0.7}) {
    method.first_step = start == 0 ? 0.1 : 1;
    const Solved s = this->run({Equation::until_end, 0.01}, {start}, {start, 0.01}, method);
    EXPECT_NEAR(s.final[0][0], 0.01, 1e-15);
    EXPECT_EQ(s.members[0].accepted + s.members[0].rejected, 1);
  }
}

TYPED_TEST(AdaptiveStepper, AStiffProblemRunsOutOfSteps) {
  Method method = this->usual();
  method.max_steps = 100'000;
  EXPECT_EQ(this->run({Equation::stiff}, {0}, {0, 100}, method).members[0].status,
            Status::max_steps);
}

TYPED_TEST(AdaptiveStepper, TinyTimeScalesAreAsAccurate) {
  const Solved s = this->run({Equation::blow_up}, {0.5e18}, {0, 1e-18});
  EXPECT_NEAR(s.final[0][0] / 1e18, 1, 1e-8);
}

template <class On>
void expect_exact_interpolant() {
  Method method = Method::adaptive(1);  // loose enough for one step
  method.first_step = 1;
  const Solved s = solve<Dop853, On>(Equation{Equation::sixth_power}, {{0}}, {0, 1, {0.3}}, method);
  EXPECT_EQ(s.members[0].accepted, 1);
  EXPECT_EQ(s.members[0].evaluations, 1 + 12 + 3);
  EXPECT_NEAR(s.outputs[0][0][0], 0.0002187, 1e-14);
}

TEST(DenseOutput, IsExactForDegreeSeven) {
  expect_exact_interpolant<OnLanes>();
  expect_exact_interpolant<OnThreads>();
}

template <class On>
void expect_time_in_double() {
  const Time time = with_outputs(10, 101);
  const Solved s =
      solve<Dop853, On, float>(Equation{Equation::decay}, {{1}}, time, Method::adaptive(1e-6));
  for (int i = 0; i <= 100; ++i) EXPECT_NEAR(s.outputs[0][i][0], std::exp(-time.outputs[i]), 1e-5);
  EXPECT_EQ(s.members[0].t, 10);
  // Single precision cannot tell these two times apart.
  const Solved late = solve<Dop853, On, float>(Equation{Equation::decay}, {{1}}, {1e9, 1e9 + 1},
                                               Method::adaptive(1e-6));
  EXPECT_NEAR(late.final[0][0], std::exp(-1.0), 1e-5);
}

TEST(SinglePrecision, KeepsTimeInDouble) {
  expect_time_in_double<OnLanes>();
  expect_time_in_double<OnThreads>();
}

TEST(Api, RefusesWhatCannotFit) {
  const Kokkos::DefaultExecutionSpace exec;
  const Kokkos::View<double**> million("states", 1'000'000, 1);
  EXPECT_MENTIONS(
      refusal([&] { integrate(exec, Equation{}, million, with_outputs(1, 1'000'000)); }),
      "8000 GB");
  EXPECT_MENTIONS(refusal([&] {
                    integrate(exec, Equation{}, Kokkos::View<double**>("states", 3, 2), {0, 1});
                  }),
                  "states is 3 x 2, but must be 3 x 1");
  EXPECT_EQ(
      integrate(exec, Equation{}, Kokkos::View<double**>("states", 0, 1), {0, 1}).members.size(),
      0U);
}

}  // namespace isoflow::testing
