// The linear actions that the paper lists, and moving targets.
#include "harness.hpp"

namespace isoflow::testing {

// Four variables and two invariants in every case, so that one kernel serves them all.
struct Example {
  static constexpr int variables = 4;
  static constexpr int invariants = 2;
  enum Form : int {
    determinant,
    quadratic,
    rank_deficient,
    auxiliary,
    off_centre,
    two_oscillators,
    damped
  };
  Form form;
  static constexpr double damping = 0.1;

  template <class T>
  ISOFLOW_FUNCTION void rhs(T t, const T* x, const T* /*p*/, T* dx) const {
    using namespace math;
    const T a = x[0], b = x[1], c = x[2], d = x[3];
    const auto set = [&](const T& w, const T& y, const T& z, const T& v) {
      dx[0] = w, dx[1] = y, dx[2] = z, dx[3] = v;
    };
    const T loss(form == damped ? damping : 0);
    switch (form) {
      case determinant:
        return set(c, d, -(T(2) + cos(t)) * a, -(T(2) + cos(t)) * b);  // X′ = M(t)X, tr M = 0
      case quadratic: return set(a + T(3) * b, T(-2) * a - b, d, -c);
      case rank_deficient: return set(T(-2) * b * c / (T(1) + b * b), c, -b, T(0));
      case auxiliary: return set(b, -c * sin(a / c), T(0), T(0));  // a pendulum in a/c and b/c
      case off_centre: return set(b - T(2), T(1) - a, d, -c);
      default: return set(b - loss * a, -a - loss * b, T(2) * d - loss * c, T(-2) * c - loss * d);
    }
  }

  template <class T>
  ISOFLOW_FUNCTION T invariant(int which, T /*t*/, const T* x, const T* /*p*/) const {
    using namespace math;
    const T a = x[0], b = x[1], c = x[2], d = x[3];
    if (form == determinant) return which == 0 ? a * d - b * c : T(1) / (a * d - b * c);
    if (form == rank_deficient) return which == 0 ? exp(a) * (T(1) + b * b) : b * b + c * c;
    if (which == 1)
      return form == two_oscillators ? (a * a + b * b) * (c * c + d * d) : c * c + d * d;
    if (form == quadratic) return T(2) * a * a + T(2) * a * b + T(3) * b * b;
    if (form == auxiliary) return T(0.5) * b * b + c * c * (T(2) - cos(a / c));
    if (form == off_centre) return (a - T(1)) * (a - T(1)) + (b - T(2)) * (b - T(2));
    return a * a + b * b;
  }

  template <class T>
  ISOFLOW_FUNCTION T target(int /*which*/, T t, T initial, const T* /*p*/) const {
    using namespace math;
    return form == damped ? initial * exp(T(-2 * damping) * t) : initial;
  }

  // Rotates the first pair of variables, which leaves every invariant of `damped` homogeneous.
  template <class T>
  ISOFLOW_FUNCTION void map(int /*which*/, T /*t*/, const T* x, const T* /*p*/, T* y) const {
    y[0] = x[0] + x[1], y[1] = x[0] - x[1], y[2] = x[2], y[3] = x[3];
  }
  template <class T>
  ISOFLOW_FUNCTION void inverse(int /*which*/, T /*t*/, const T* y, const T* /*before*/,
                                const T* /*p*/, T* x) const {
    x[0] = T(0.5) * (y[0] + y[1]), x[1] = T(0.5) * (y[0] - y[1]), x[2] = y[2], x[3] = y[3];
  }

  Description describe() const { return {"", {}, {}, {{"first", {}, form == damped}, {"second"}}}; }
};

namespace {

const Row example_start = {0.9, 0.4, 1.0, 1.3};

Projection scaling(std::vector<int> invariants, std::vector<Symmetry> symmetries = {}) {
  Projection projection{Kind::linear, std::move(invariants)};
  projection.symmetries = std::move(symmetries);
  return projection;
}

Solved run(Example::Form form, const Projection& projection, double tolerance = 1e-5) {
  return solve(Example{form}, {example_start}, with_outputs(20, 201),
               Method::adaptive(tolerance, projection));
}

// Held to round-off by scaling alone, where it would otherwise drift, and with the solution intact.
void expect_held(Example::Form form, const Projection& projection) {
  const Solved s = run(form, projection);
  const Solved plain = run(form, {Kind::none});
  EXPECT_EQ(s.warnings, std::vector<std::string>{});
  EXPECT_EQ(s.members[0].fallbacks, 0);
  for (const int which : projection.invariants) {
    EXPECT_LT(drift(Example{form}, which, s.outputs[0]), 2e-14);
    EXPECT_GT(drift(Example{form}, which, plain.outputs[0]), 1e-7);
  }
  EXPECT_LT(distance(s.final[0], run(form, {Kind::none}, 1e-13).final[0]), 2e-3);
}

// X ← e^{sA} X e^{sB} with A = [1 2; 0 1] and B = [0 0; 1 1], on X's entries row by row.
const Symmetry left_right{{}, {1, 1, 2, 0, 0, 2, 0, 2, 0, 0, 1, 1, 0, 0, 0, 2}, {}, 3};

TEST(Linear, HoldsADeterminantUnderALeftRightAction) {
  expect_held(Example::determinant, scaling({0}, {left_right}));
}

TEST(Linear, HoldsANegativeDegree) {
  expect_held(Example::determinant, scaling({1}, {{{1, 1, 1, 1}, {}, {}, -2}}));
}

// A = I + JS solves AᵀS + SA = 2S.
TEST(Linear, HoldsAQuadraticFormUnderANonDiagonalAction) {
  expect_held(Example::quadratic,
              scaling({0}, {{{}, {2, 3, 0, 0, -2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0}, {}, 2}}));
}

// A spiral in b and c has rank two. The shear a ← a + s·d scales e^a·G(b) by e^{sd}, which is no
// fixed degree.
TEST(Linear, HoldsUnderARankDeficientAction) {
  expect_held(Example::rank_deficient,
              scaling({1}, {{{}, {0, 0, 0, 0, 0, 1, 1, 0, 0, -1, 1, 0, 0, 0, 0, 0}}}));
  const Symmetry shear{{}, {0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0}};
  EXPECT_MENTIONS(refusal([&] { run(Example::rank_deficient, scaling({0}, {shear})); }),
                  "first is not homogeneous under the generator");
}

// H(x, y) = y²K(x/y) is homogeneous whatever K is; here K is a pendulum's energy.
TEST(Linear, HoldsAnyInvariantThroughAnAuxiliaryVariable) {
  expect_held(Example::auxiliary, scaling({0}));
}

TEST(Linear, ScalesAboutACentre) {
  expect_held(Example::off_centre, scaling({0}, {{{1, 1, 0, 0}, {}, {1, 2, 0, 0}}}));
}

TEST(Linear, HoldsTwoInvariantsThroughTheDegreeMatrix) {
  expect_held(Example::two_oscillators,
              scaling({0, 1}, {{{1, 1, 0, 0}}, {{1, 1, 1, 1}}}));  // K = [2 2; 2 4]
  expect_held(Example::two_oscillators, scaling({0, 1}));
  const Symmetry spiral{{}, {1, 1, 0, 0, -1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0}};
  expect_held(Example::two_oscillators, scaling({0, 1}, {spiral, {{0, 0, 1, 1}}}));
}

TEST(Linear, RefusesWhatIsNoSymmetry) {
  const auto why = [](Example::Form form, const Projection& projection) {
    return refusal([&] { run(form, projection); });
  };
  EXPECT_MENTIONS(why(Example::two_oscillators, scaling({0, 1}, {{{1, 1, 1, 1}}, {{2, 2, 2, 2}}})),
                  "degree matrix is singular; use alternating");
  EXPECT_MENTIONS(why(Example::determinant, scaling({0, 1}, {left_right, {{1, 1, 0, 0}}})),
                  "do not commute");
  EXPECT_MENTIONS(
      why(Example::quadratic, scaling({0}, {{{1, 2, 0, 0}}})),
      "not homogeneous under the weights (1, 2, 0, 0); it has degree 2 under weights (1, 1, 0, 0)");
  EXPECT_MENTIONS(why(Example::quadratic, scaling({0}, {{{1, 1, 0, 0}, {}, {}, 3}})),
                  "has degree 2 under that symmetry, not 3");
  EXPECT_MENTIONS(why(Example::off_centre, scaling({0})), "use nonlinear");
}

TEST(MovingTarget, IsFollowedToRoundOffByEveryKind) {
  const Example system{Example::damped};
  const Time time = with_outputs(20, 201);
  Projection cycle{Kind::alternating};
  cycle.cycle = {scaling({0}), {Kind::conjugate, {0}}};
  for (const Projection& projection :
       {scaling({0}), scaling({0, 1}), Projection{Kind::conjugate}, Projection{Kind::nonlinear},
        Projection{Kind::newton}, Projection{Kind::automatic}, cycle}) {
    const Solved s = run(Example::damped, projection, 1e-7);
    EXPECT_EQ(s.warnings, std::vector<std::string>{});
    const auto energy = [&](const Row& x) {
      return system.invariant<double>(0, 0, x.data(), nullptr);
    };
    for (int i = 0; i < 201; ++i) {
      const double law = energy(example_start) * std::exp(-2 * Example::damping * time.outputs[i]);
      ASSERT_NEAR(energy(s.outputs[0][i]) / law, 1, projection.kind == Kind::newton ? 3e-13 : 3e-14)
          << s.projection;
    }
  }
}

TEST(Oscillator, StaysOnItsCircleAtAnyToleranceAndTheOriginStays) {
  const Example system{Example::two_oscillators};
  for (const Kind kind : {Kind::linear, Kind::automatic}) {
    for (int digits = 3; digits <= 14; ++digits) {
      const Solved s = solve(system, {{1, 0, 0, 0}, {0, 0, 0, 0}}, with_outputs(1000, 101),
                             Method::adaptive(std::pow(10.0, -digits), {kind, {0}}));
      EXPECT_LT(drift(system, 0, s.outputs[0]), 1e-15) << s.projection << " at 1e-" << digits;
      EXPECT_EQ(s.outputs[1], Rows(101, Row(4, 0)));
    }
  }
}

}  // namespace
}  // namespace isoflow::testing
