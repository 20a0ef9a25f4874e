#include "harness.hpp"

namespace isoflow::testing {

// y′ = p0 + p1·t + p2·t², with events at y = 0 (any way), t = p3, y = p4 (rising), and a stop at y
// = p5.
struct Polynomial {
  static constexpr int variables = 1;
  static constexpr int parameters = 6;
  static constexpr int events = 4;

  template <class T>
  ISOFLOW_FUNCTION void rhs(T t, const T* /*x*/, const T* p, T* dx) const {
    dx[0] = p[0] + t * (p[1] + t * p[2]);
  }
  template <class T>
  ISOFLOW_FUNCTION void event_values(T t, const T* x, const T* p, T* g) const {
    g[0] = x[0], g[1] = t - p[3], g[2] = x[0] - p[4], g[3] = x[0] - p[5];
  }
  ISOFLOW_FUNCTION static EventRule event_rule(int which) {
    return {which == 2 ? 1 : 0, which == 3};
  }
};

constexpr double never = 1e9;

template <class StepperType, class OnType, class RealType = double>
struct Setup {
  using Stepper = StepperType;
  using On = OnType;
  using Real = RealType;
};

template <class S>
class Events : public ::testing::Test {
 protected:
  static Solved run(const Rows& starts, const Row& parameters, const Time& time, double step = 0) {
    Method method = Method::adaptive(1e-10);
    method.first_step = method.max_step = step;
    return solve<typename S::Stepper, typename S::On>(Polynomial{}, starts, time, method,
                                                      Rows(starts.size(), parameters));
  }

  static void expect_times(const Solved& solved, int which, const Row& expected) {
    Row times;
    for (const Event& event : solved.events) {
      if (event.which == which) times.push_back(event.t);
    }
    ASSERT_EQ(times.size(), expected.size());
    EXPECT_LE(distance(times, expected), 1e-8);
  }
};

using Launchers = ::testing::Types<Setup<Dop853, OnLanes>, Setup<Dop853, OnThreads>,
                                   Setup<Dop853, OnTeams>, Setup<Rk45, OnLanes>>;
TYPED_TEST_SUITE(Events, Launchers);

TYPED_TEST(Events, ThreeRootsInOneStep) {
  const Solved s = this->run({{-6}}, {11, -12, 3, never, 0, never}, {0, 4}, 4);
  EXPECT_EQ(s.members[0].accepted, 1);
  this->expect_times(s, 0, {1, 2, 3});
  this->expect_times(s, 2, {1, 3});
  this->expect_times(this->run({{6}}, {11, -12, 3, never, 0, never}, {4, 0}, 4), 2, {2});
}

TYPED_TEST(Events, APairOfRootsBetweenSamples) {
  // (t − 1.7)² − 1e-8
  this->expect_times(this->run({{2.89 - 1e-8}}, {-3.4, 2, 0, never, never, never}, {0, 4}, 4), 0,
                     {1.6999, 1.7001});
}

TYPED_TEST(Events, ARootOnAStepsEndCountsOnce) {
  this->expect_times(this->run({{1}}, {1, 0, 0, 0.5, never, never}, {0, 1}, 0.25), 1, {0.5});
}

TYPED_TEST(Events, AStartOnTheSurfaceIsNoEventButTheReturnIs) {
  this->expect_times(this->run({{0}}, {1, -2, 0, never, never, never}, {0, 4}, 4), 0, {1});
}

TYPED_TEST(Events, StopEachMemberAtItsOwnTime) {
  const Solved s = this->run({{1}, {2}, {10}}, {-1, 0, 0, 1.5, never, 0}, {0, 5, {0.5, 1.5, 5}});
  EXPECT_EQ(s.members[0].status, Status::stopped);
  EXPECT_NEAR(s.members[0].t, 1, 1e-8);
  EXPECT_NEAR(s.members[1].t, 2, 1e-8);
  EXPECT_NEAR(s.final[1][0], 0, 1e-8);
  EXPECT_EQ(s.members[2].status, Status::success);
  EXPECT_NEAR(s.final[2][0], 5, 1e-8);
  EXPECT_NEAR(s.outputs[1][1][0], 0.5, 1e-8);
  EXPECT_TRUE(std::isnan(s.outputs[0][1][0]));
  this->expect_times(s, 1, {1.5, 1.5});  // the first member never got there
}

TYPED_TEST(Events, ComeInOrderOfMemberThenTime) {
  const Solved s = this->run(Rows(100, {-6}), {11, -12, 3, 1.5, never, never}, {0, 4}, 4);
  ASSERT_EQ(s.events.size(), 400U);
  for (std::size_t i = 0; i < 400; ++i) {
    EXPECT_EQ(s.events[i].member, static_cast<std::int64_t>(i / 4));
    EXPECT_EQ(s.events[i].which, i % 4 == 1 ? 1 : 0);
    EXPECT_EQ(s.events[i].t, s.events[i % 4].t);
  }
}

// Each kind of interpolant, and single precision.
template <class S>
class EventsOfEveryKind : public ::testing::Test {};
using Kinds = ::testing::Types<Setup<Rk4, OnLanes>, Setup<Gauss6, OnDefault>,
                               Setup<Dop853, OnLanes, float>, Setup<Dop853, OnThreads, float>>;
TYPED_TEST_SUITE(EventsOfEveryKind, Kinds);

TYPED_TEST(EventsOfEveryKind, FindTheRootsOfACubicAndStop) {
  using Stepper = typename TypeParam::Stepper;
  using Real = typename TypeParam::Real;
  const Method method =
      std::is_same_v<Stepper, Dop853> ? Method::adaptive(1e-6) : Method::fixed(2.3);
  const Solved s = solve<Stepper, typename TypeParam::On, Real>(
      Polynomial{}, {{-6}}, {0, 5}, method, {{11, -12, 3, never, never, 6}});
  ASSERT_EQ(s.events.size(), 4U);
  for (int i = 0; i < 4; ++i) EXPECT_NEAR(s.events[i].t, i + 1, sizeof(Real) == 4 ? 1e-4 : 1e-12);
  EXPECT_EQ(s.members[0].status, Status::stopped);
}

TEST(EventLog, GrowsUntilNoneIsLost) {
  const Solved s =
      solve<Dop853, OnLanes>(Polynomial{}, Rows(120'000, {-6}), {0, 4}, Method::adaptive(1e-3),
                             Rows(120'000, {11, -12, 3, 1.5, 0, never}));
  EXPECT_EQ(s.events.size(), 6U * 120'000);
  EXPECT_NEAR(s.final.back()[0], 6, 1e-8);
}

}  // namespace isoflow::testing
