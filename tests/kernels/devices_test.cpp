// Every stepper, projection and launcher of a GPU against the host's, in runs short enough for an
// interpreter or a sanitizer. In a CPU build the same launchers run on OpenMP.
#include "harness.hpp"

namespace isoflow::testing {

// A rotor with two invariants, a map, a step density and an event, so that one type serves all.
struct Rotor {
  static constexpr int variables = 4;
  static constexpr int invariants = 2;
  static constexpr int events = 1;
  static constexpr bool separable = true;

  static Description describe() {
    return {"", {}, {}, {{"H", {{1, 1, 1, 1}}, true}, {"L", {{1, 1, 1, 1}}}}};
  }

  template <class T>
  ISOFLOW_FUNCTION void rhs(T /*t*/, const T* x, const T* /*p*/, T* dx) const {
    dx[0] = x[2], dx[1] = x[3], dx[2] = -x[0], dx[3] = -x[1];
  }
  template <class T>
  ISOFLOW_FUNCTION T invariant(int which, T /*t*/, const T* x, const T* /*p*/) const {
    return which == 0 ? x[0] * x[0] + x[1] * x[1] + x[2] * x[2] + x[3] * x[3]
                      : x[0] * x[3] - x[1] * x[2];
  }
  template <class T>
  ISOFLOW_FUNCTION void map(int /*which*/, T /*t*/, const T* x, const T* /*p*/, T* y) const {
    for (int i = 0; i < 4; ++i) y[i] = x[3 - i];
  }
  template <class T>
  ISOFLOW_FUNCTION void inverse(int which, T t, const T* y, const T* /*before*/, const T* p,
                                T* x) const {
    map(which, t, y, p, x);
  }
  template <class T>
  ISOFLOW_FUNCTION void event_values(T /*t*/, const T* x, const T* /*p*/, T* g) const {
    g[0] = x[0] - T(0.5);
  }
  ISOFLOW_FUNCTION static EventRule event_rule(int /*which*/) { return {}; }
};

struct PlainRotor {
  static constexpr int variables = 2;
  static constexpr bool separable = true;
  static constexpr bool second_order = true;

  template <class T>
  ISOFLOW_FUNCTION void rhs(T /*t*/, const T* x, const T* /*p*/, T* dx) const {
    dx[0] = x[1], dx[1] = -x[0];
  }
  template <class T>
  ISOFLOW_FUNCTION T step_density(const T* x, const T* /*p*/) const {
    return T(0.1) * x[0] * x[1];
  }
};

// Takes more work space than it claims.
struct Greedy {
  static constexpr bool large = true;
  static constexpr int work_vectors = 1;
  int variables = 20;

  template <class T, class Team>
  ISOFLOW_FUNCTION void rhs(Team team, T /*t*/, const T* x, const T* /*p*/, T* dx) const {
    T* spare = team.template block<T, 2>()[0];
    team.for_each([&](int i) { dx[i] = spare[i] = x[i]; });
  }
};

namespace {

void expect_agreement(const Solved& device, const Solved& host, double tolerance) {
  for (std::size_t m = 0; m < host.members.size(); ++m) {
    ASSERT_EQ(device.members[m].status, host.members[m].status) << host.projection;
    if (failed(host.members[m].status)) continue;
    for (std::size_t i = 0; i < host.outputs[m].size(); ++i)
      EXPECT_LE(distance(device.outputs[m][i], host.outputs[m][i]), tolerance) << host.projection;
  }
  ASSERT_EQ(device.events.size(), host.events.size());
  for (std::size_t i = 0; i < host.events.size(); ++i)
    EXPECT_NEAR(device.events[i].t, host.events[i].t, tolerance);
}

template <class Stepper>
class Devices : public ::testing::Test {};
#ifdef KOKKOS_ENABLE_CUDA
using Compared = ::testing::Types<Dop853, Verner9, Rkn8, Rk45, Euler, Rk2, Rk4, Gauss4, Gauss6,
                                  Ps49, Suzuki8, Suzuki8Adaptive>;
#else
// Other tests have the rest on a CPU. These two take the most of an arena.
using Compared = ::testing::Types<Gauss6, Suzuki8Adaptive>;
#endif
TYPED_TEST_SUITE(Devices, Compared);

TYPED_TEST(Devices, AgreeOnEveryStepper) {
  const Rows starts = {{1, 0}, {nan, 0}, {0.3, 2}};
  const Time time = with_outputs(1, 4);
  const Method method = TypeParam::Control::kind == detail::StepKind::adaptive
                            ? Method::adaptive(1e-9)
                            : Method::fixed(0.07);
  const Solved host = solve<TypeParam, OnLanes>(PlainRotor{}, starts, time, method);
  EXPECT_NEAR(host.final[0][0], std::cos(1.0), TypeParam::order > 2 ? 1e-5 : 0.05);
  expect_agreement(solve<TypeParam, OnThreads>(PlainRotor{}, starts, time, method), host, 1e-10);
  expect_agreement(solve<TypeParam, OnTeams>(PlainRotor{}, starts, time, method), host, 1e-10);
}

const Rows rotors = {{1, 0, 0, 0.5}, {0.7, 0.2, -1, 2}, {nan, 0, 0, 0}};

TEST(Projections, AgreeOnThreadsAndTeams) {
  Projection by_matrix{Kind::linear, {0}};
  by_matrix.symmetries = {{{}, {1, 0, 1, 0, 0, 1, 0, 1, -1, 0, 1, 0, 0, -1, 0, 1}}};
  const Time time = with_outputs(2, 4);
  for (const Projection& projection : std::vector<Projection>{{Kind::automatic},
                                                              {Kind::linear},
                                                              by_matrix,
                                                              {Kind::conjugate},
                                                              {Kind::nonlinear, {1}, 4},
                                                              {Kind::newton},
                                                              {Kind::alternating}}) {
    const Method method = Method::adaptive(1e-5, projection);
    const Solved host = solve<Dop853, OnLanes>(Rotor{}, rotors, time, method);
    EXPECT_EQ(host.events.size(), 2U);
    // Step sizes come from estimated roots, whose last digits differ by device.
    expect_agreement(solve<Dop853, OnThreads>(Rotor{}, rotors, time, method), host, 1e-7);
    expect_agreement(solve<Dop853, OnTeams>(Rotor{}, rotors, time, method), host, 1e-7);
  }
}

template <class On>
void expect_slices_change_nothing() {
  Method method = Method::adaptive(1e-9, {Kind::alternating});
  const auto run = [&](const char* seconds) {
    setenv("ISOFLOW_LAUNCH_SECONDS", seconds, 1);
    return solve<Dop853, On>(Rotor{}, rotors, with_outputs(7, 5), method);
  };
  const Solved whole = run("1000");
  const Solved sliced = run("1e-9");
  unsetenv("ISOFLOW_LAUNCH_SECONDS");
  for (int m = 0; m < 2; ++m) {
    EXPECT_GT(whole.members[m].accepted, 12) << "too few to be parked";
    EXPECT_EQ(sliced.outputs[m], whole.outputs[m]);
    EXPECT_EQ(sliced.members[m].evaluations, whole.members[m].evaluations);
  }
  expect_agreement(sliced, whole, 0);
}

TEST(ShortLaunches, GiveTheSameBits) {
  expect_slices_change_nothing<OnThreads>();
  expect_slices_change_nothing<OnTeams>();
}

TEST(Arena, TooFewWorkVectorsAreRefused) {
  EXPECT_MENTIONS(refusal([] {
                    detail::make_probe(Greedy{}).rhs({0, Row(20), {}});
                  }),
                  "work_vectors");
}

TEST(Launches, RunningOutOfMemoryIsABadAlloc) {
  EXPECT_THROW(detail::allocate<double>(OnThreads::Exec(), "too_much", 1ULL << 50U),
               std::bad_alloc);
}

#ifdef KOKKOS_ENABLE_CUDA
TEST(Launches, AnErrorThatKokkosLeftIsThrown) {
  void* memory = nullptr;
  ASSERT_NE(cudaMalloc(&memory, 1ULL << 55U), cudaSuccess);
  EXPECT_THROW(detail::finish_launch("a kernel", OnThreads::Exec()), detail::OutOfMemory);
}
#endif

}  // namespace
}  // namespace isoflow::testing
