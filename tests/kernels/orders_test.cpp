// Measured orders of convergence, against Kepler's exact solution.
#include "references.hpp"

namespace isoflow::testing {

// Only the energy, with its gradient left to automatic differentiation.
struct Orbit {
  static constexpr int variables = 4;
  static constexpr int invariants = 1;
  static constexpr bool separable = true;

  template <class T>
  ISOFLOW_FUNCTION void rhs(T t, const T* x, const T* p, T* dx) const {
    systems::Kepler{}.rhs(t, x, p, dx);
  }
  template <class T>
  ISOFLOW_FUNCTION T invariant(int /*which*/, T t, const T* x, const T* p) const {
    return systems::Kepler{}.invariant(systems::Kepler::H, t, x, p);
  }
  template <class T>
  ISOFLOW_FUNCTION T step_density(const T* x, const T* p) const {
    return systems::Kepler{}.step_density(x, p);
  }
};

// A stepper written from docs/steppers.md alone, which keeps a vector between steps: Adams and
// Bashforth's two-step method, after one step of Euler's.
struct TwoStep : detail::StepperBase {
  static constexpr const char* name = "two_step";
  static constexpr const char* summary = "";
  static constexpr const char* header = "";
  static constexpr int order = 2;
  using Control = detail::FixedSteps;
  static constexpr int rows = 3;
  static constexpr int end_row = 1;
  static constexpr int kept_rows = 1;
  static constexpr int evaluations = 1;
  static constexpr int interpolant_vectors = 3;

  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static detail::Trial<T> attempt(const M& model, const detail::Step<M>& step,
                                                   K& k, detail::Out<M> y) {
    using namespace math;
    model.for_each([&](int i) {
      const T before = select(k[2][i] == T(0), k[0][i], k[2][i]);
      y[i] = step.x[i] + step.h * (T(1.5) * k[0][i] - T(0.5) * before);
      k[2][i] = k[0][i];
    });
    return {};
  }

  template <class M, class K>
  ISOFLOW_FUNCTION static auto interpolant(M& model, const detail::Step<M>& step, K& k,
                                           detail::In<M> y) {
    return detail::NestedInterpolant<M, 3>(model, step, k, end_row, y);
  }
};

namespace {

const Row orbit_start = {0.7, 0.1, -0.2, 1.3};

template <class Stepper>
Method with_step(double step, Kind kind) {
  if (Stepper::Control::kind != detail::StepKind::adaptive) return Method::fixed(step, {kind});
  Method method = Method::adaptive(1e6, {kind});
  method.first_step = method.max_step = step;
  return method;
}

double worst_error(const Solved& solved, const Time& time, const Row& start = orbit_start) {
  double worst = 0;
  Row exact(4);
  for (std::size_t i = 0; i < time.outputs.size(); ++i) {
    systems::Kepler{}.exact<double>(time.outputs[i], start.data(), nullptr, exact.data());
    const double error = distance(solved.outputs[0][i], exact);
    if (std::isnan(error)) return nan;
    worst = std::max(error, worst);
  }
  return worst;
}

template <class Stepper>
class Order : public ::testing::Test {
 protected:
  static constexpr double step = Stepper::order >= 8   ? 0.125
                                 : Stepper::order >= 6 ? 0.0625
                                 : Stepper::order >= 4 ? 0x1p-7
                                                       : 0x1p-11;

  static double measured(const Time& time, Kind kind, const Row& start = orbit_start,
                         double coarse = step) {
    const auto error = [&](double h) {
      return worst_error(solve<Stepper>(Orbit{}, {start}, time, with_step<Stepper>(h, kind)), time,
                         start);
    };
    return std::log2(error(coarse) / error(coarse / 2));
  }
};

using Steppers =
    ::testing::Types<Dop853, Rk45, Euler, Rk2, Rk4, Gauss4, Gauss6, Ps49, Suzuki8, Suzuki8Adaptive>;
TYPED_TEST_SUITE(Order, Steppers);

TYPED_TEST(Order, IsAsStatedWithAndWithoutProjection) {
  // The adaptive steppers' leading terms rule above round-off, and above newton's threshold, only
  // on a rounder orbit with longer steps.
  const bool eighth = std::is_same_v<TypeParam, Dop853>;
  const bool rounder = eighth || std::is_same_v<TypeParam, Rk45>;
  const Row start = rounder ? Row{1, 0, 0, 1.05} : orbit_start;
  const double coarse = eighth ? 0.3125 : rounder ? 0x1p-5 : this->step;
  const double span = eighth ? 7.5 : 2;
  for (const Kind kind : {Kind::none, Kind::linear, Kind::nonlinear, Kind::newton}) {
    // The worst of several step ends, since at any one the error may happen to pass through zero.
    for (const double end : {span, -span})
      EXPECT_NEAR(this->measured(with_outputs(end, 9), kind, start, coarse), TypeParam::order, 0.4)
          << static_cast<int>(kind) << " to " << end;
  }
}

TYPED_TEST(Order, HoldsBetweenSteps) {
  for (const Kind kind : {Kind::none, Kind::linear})
    EXPECT_NEAR(this->measured(with_outputs(2, 998), kind), TypeParam::order, 0.4);
}

TYPED_TEST(Order, ABadMemberHarmsNoOther) {
  const Method method = with_step<TypeParam>(0.05, Kind::linear);
  const Solved crowd =
      solve<TypeParam>(Orbit{}, {{nan, 0, 0, 0}, {1e-9, 0, 0, 0}, orbit_start, {0, 0, 0, 1}},
                       with_outputs(2, 7), method);
  EXPECT_EQ(crowd.outputs[2],
            solve<TypeParam>(Orbit{}, {orbit_start}, with_outputs(2, 7), method).outputs[0]);
  EXPECT_EQ(crowd.members[0].status, Status::invalid_start);
  EXPECT_EQ(crowd.members[3].status, Status::invalid_start);
}

TEST(StepperContract, KeptRowsLastFromStepToStep) {
  const Time time = with_outputs(2, 9);
  const auto error = [&](double h) {
    return worst_error(solve<TwoStep>(Orbit{}, {orbit_start}, time, Method::fixed(h, {Kind::none})),
                       time);
  };
  EXPECT_NEAR(std::log2(error(0x1p-10) / error(0x1p-11)), 2, 0.1);
}

// Within one step an interpolant of order 7 errs by h⁸.
TEST(Interpolant, OfDop853HasOrderSeven) {
  const auto error = [](double h) {
    const Time time{0, h, {0.3 * h, 0.5 * h, 0.7 * h}};
    return worst_error(solve(Orbit{}, {orbit_start}, time, with_step<Dop853>(h, Kind::none)), time);
  };
  EXPECT_NEAR(std::log2(error(0.08) / error(0.04)) - 1, 7, 0.3);
}

TEST(Rk45, TakesSciPysStepsAndPaysOneEvaluationToProject) {
  const auto run = [](Kind kind) {
    return solve<Rk45>(Orbit{}, {kepler_reference.start}, {0, 50}, Method::adaptive(1e-9, {kind}))
        .members[0];
  };
  const MemberRecord plain = run(Kind::none);
  EXPECT_NEAR(plain.accepted, kepler_reference.rk45_steps, 0.03 * kepler_reference.rk45_steps);
  EXPECT_EQ(plain.evaluations, 2 + 6 * (plain.accepted + plain.rejected));
  const MemberRecord projected = run(Kind::linear);
  EXPECT_EQ(projected.evaluations, 2 + 7 * projected.accepted + 6 * projected.rejected);
}

template <class Stepper>
void expect_bounded_energy_error(double step) {
  const auto error = [&](double end) {
    return drift(
        Orbit{}, 0,
        solve<Stepper>(Orbit{}, {orbit_start}, with_outputs(end, 2000), Method::fixed(step))
            .outputs[0]);
  };
  EXPECT_LT(error(5000), 1.5 * error(50)) << Stepper::name;
}

TEST(Symplectic, SteppersDoNotDriftInEnergy) {
  expect_bounded_energy_error<Gauss4>(0.1);
  expect_bounded_energy_error<Gauss6>(0.2);
  expect_bounded_energy_error<Ps49>(0.03);
  expect_bounded_energy_error<Suzuki8>(0.3);
  expect_bounded_energy_error<Suzuki8Adaptive>(0.2);
}

TEST(Gauss, ReportsWhenItsIterationDiverges) {
  EXPECT_EQ(solve<Gauss4>(Orbit{}, {{0.2, 0, 0, 2}}, {0, 10}, Method::fixed(0.5)).members[0].status,
            Status::no_convergence);
}

}  // namespace
}  // namespace isoflow::testing
