// The lanes' maths against libm. Compiled once for each instruction set.
#include <gtest/gtest.h>

#include <isoflow/kernels/simd/pack.hpp>
#include <random>

namespace isoflow::testing {
namespace {

using detail::not_a_number;
constexpr double inf = detail::infinity;

template <class Real>
using PackOf = detail::simd::Pack<Real, 2>;

template <class Real>
class LaneMaths : public ::testing::Test {
 protected:
  // Also checks that a lane's bits do not depend on the others, however wild they are.
  static void expect_close(const char* name, PackOf<Real> (*on_lanes)(PackOf<Real>),
                           long double (*on_scalar)(long double), double low, double high) {
    using Pack = PackOf<Real>;
    std::mt19937_64 random(5);
    const Real wild[] = {Real(not_a_number), Real(inf), Real(1e30), 0, -1};
    for (int trial = 0; trial < 500; ++trial) {
      Pack x = 0;
      for (int at = 0; at < Pack::width; ++at)
        set_lane(x, at, std::uniform_real_distribution(low, high)(random));
      const Pack y = on_lanes(x);
      for (int at = 0; at < Pack::width; ++at) {
        const long double exact = on_scalar(static_cast<long double>(lane(x, at)));
        ASSERT_LE(std::abs(lane(y, at) - exact),
                  2 * detail::machine_epsilon<Real> * std::abs(exact))
            << name << " of " << lane(x, at);
      }
      const int at = trial % Pack::width;
      Pack among_others = wild[trial % 5];
      set_lane(among_others, at, lane(x, 0));
      ASSERT_EQ(lane(on_lanes(among_others), at), lane(y, 0)) << name;
    }
  }
};

using Precisions = ::testing::Types<double, float>;
TYPED_TEST_SUITE(LaneMaths, Precisions);

#define CHECK_FUNCTION(call, low, high)                       \
  {                                                           \
    const auto function = [](auto x) {                        \
      using namespace math;                                   \
      return call;                                            \
    };                                                        \
    this->expect_close(#call, function, function, low, high); \
  }

TYPED_TEST(LaneMaths, IsWithinTwoRoundings) {
  for (const double reach : {1.0, 100.0, 9e3, 1e11, 1e20}) {
    CHECK_FUNCTION(sin(x), -reach, reach)
    CHECK_FUNCTION(cos(x), -reach, reach)
  }
  CHECK_FUNCTION(inverse_sqrt(x), 1e-3, 1e3)
  CHECK_FUNCTION(inverse_sqrt(x), 1e-35, 1e-30)
  CHECK_FUNCTION(tan(x), -5, 5)
  CHECK_FUNCTION(asin(x), -1, 1)
  CHECK_FUNCTION(acosh(x), 1, 50)
  CHECK_FUNCTION(asinh(x), -4e19, 4e19)
  CHECK_FUNCTION(asinh(x), -9, 9)
  CHECK_FUNCTION(acosh(x), 2e19, 3e38)
  for (const double reach : {1e-20, 0.4, 2.0, 80.0, sizeof(TypeParam) == 8 ? 700.0 : 20.0}) {
    CHECK_FUNCTION(exp(x), -reach, reach)
    CHECK_FUNCTION(expm1(x), -reach, reach)
    CHECK_FUNCTION(sinh(x), -reach, reach)
    CHECK_FUNCTION(cosh(x), -reach, reach)
    CHECK_FUNCTION(tanh(x), -reach, reach)
    CHECK_FUNCTION(log(x), reach / 3, reach)
  }
  CHECK_FUNCTION(log(x), 0.999, 1.001)
  CHECK_FUNCTION(log(x), 1e-44, 1e-37)
  CHECK_FUNCTION(pow(x, decltype(x)(-230)), 0.7, 1.45)
  if (sizeof(TypeParam) == 8) CHECK_FUNCTION(pow(x, decltype(x)(1900)), 0.7, 1.45)
  CHECK_FUNCTION(pow(x, decltype(x)(3)), -9, 9)
  CHECK_FUNCTION(log1p(x), -0.5, 0.5)
  CHECK_FUNCTION(cbrt(x), -9, 9)
  CHECK_FUNCTION(erf(x), -3, 3)
  CHECK_FUNCTION(floor(x), -9, 9)
  CHECK_FUNCTION(pow(x, x), 0.1, 9)
  CHECK_FUNCTION(atan2(x, abs(x) + abs(x)), -9, 9)
}

TYPED_TEST(LaneMaths, ExponentialsAgreeWithTheLibraryAtTheEdges) {
  using Real = TypeParam;
  using Limits = std::numeric_limits<Real>;
  const Real top = std::log(Limits::max());
  std::vector<Real> edges = {0,
                             1,
                             0.5,
                             2,
                             3,
                             Real(inf),
                             Real(not_a_number),
                             Limits::max(),
                             Limits::min(),
                             Limits::denorm_min(),
                             top - Real(0.01),
                             top + Real(0.5),
                             top + 1,
                             top + 10,
                             -std::log(Limits::denorm_min())};
  for (std::size_t i = 0, count = edges.size(); i < count; ++i) edges.push_back(-edges[i]);
  const auto expect_like = [](const PackOf<Real>& pack, Real exact) {
    const Real value = lane(pack, 1);
    ASSERT_EQ(std::isnan(value), std::isnan(exact));
    if (std::isnan(exact)) return;
    EXPECT_EQ(std::signbit(value), std::signbit(exact));
    EXPECT_TRUE(
        value == exact ||
        (std::isfinite(exact) &&
         std::abs(value - exact) <= 2 * Limits::epsilon() * std::abs(exact) + Limits::denorm_min()))
        << value << " for " << exact;
  };
  for (const Real x : edges) {
    SCOPED_TRACE(x);
    const PackOf<Real> pack(x);
    expect_like(exp(pack), std::exp(x));
    expect_like(expm1(pack), std::expm1(x));
    expect_like(sinh(pack), std::sinh(x));
    expect_like(cosh(pack), std::cosh(x));
    expect_like(tanh(pack), std::tanh(x));
    expect_like(log(pack), std::log(x));
    for (const Real y : edges) {
      SCOPED_TRACE(y);
      expect_like(pow(pack, PackOf<Real>(y)), std::pow(x, y));
    }
  }
}

TYPED_TEST(LaneMaths, TakesAnInverseRootsCubeWithinThriceTheRootsError) {
  for (int step = 0; step < 9000; ++step) {
    const auto x = static_cast<TypeParam>(1e-20 * std::pow(1.01, step));
    const long double exact = std::pow(static_cast<long double>(x), -1.5L);
    ASSERT_LE(std::abs(lane(inverse_sqrt_cubed(PackOf<TypeParam>(x)), 1) / exact - 1),
              6 * detail::machine_epsilon<TypeParam>);
  }
}

TYPED_TEST(LaneMaths, TreatsSpecialValuesAsScalarsDo) {
  using Pack = PackOf<TypeParam>;
  EXPECT_EQ(lane(inverse_sqrt(Pack(0)), 1), inf);
  EXPECT_EQ(lane(inverse_sqrt(Pack(inf)), 1), 0);
  EXPECT_EQ(lane(inverse_sqrt_cubed(Pack(0)), 1), inf);
  EXPECT_EQ(lane(inverse_sqrt_cubed(Pack(inf)), 1), 0);
  EXPECT_TRUE(std::isnan(lane(inverse_sqrt(Pack(-1)), 1)));
  EXPECT_TRUE(std::isnan(lane(sin(Pack(inf)), 1)));
  const Pack missing(not_a_number);
  for (const auto& comparison :
       {(missing < 1), missing <= 1, (missing > 1), missing >= 1, missing == Pack(not_a_number)})
    EXPECT_FALSE(any(comparison));
  EXPECT_TRUE(any(missing != missing));
  EXPECT_EQ(lane(max(missing, Pack(2)), 1), 2);
  EXPECT_EQ(lane(min(missing, Pack(2)), 1), 2);
}

}  // namespace
}  // namespace isoflow::testing
