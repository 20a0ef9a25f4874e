// A whole integration on lanes. Compiled once for each instruction set.
#include "harness.hpp"

namespace isoflow::testing {
namespace {

template <class Real>
class VectorWidth : public ::testing::Test {};

using Precisions = ::testing::Types<double, float>;
TYPED_TEST_SUITE(VectorWidth, Precisions);

TYPED_TEST(VectorWidth, IntegratesLorenzTheSameInEveryLane) {
  const auto run = [](const Rows& parameters) {
    return solve<Dop853, OnLanes, TypeParam>(
        systems::Lorenz{}, Rows(parameters.size(), {1, 0, 0}), with_outputs(2, 9),
        Method::adaptive(sizeof(TypeParam) == 4 ? 1e-6 : 1e-12), parameters);
  };
  const Row chosen = {10, 28, 8.0 / 3};
  const Solved alone = run({chosen});
  // From SciPy.
  EXPECT_LT(distance(alone.final[0], {-7.876082549992, -8.761621817315, 24.990260995566}),
            sizeof(TypeParam) == 4 ? 1e-3 : 1e-9);
  Rows parameters;
  for (int m = 0; m <= 1000; ++m) parameters.push_back({10, m == 7 ? nan : m / 25.0, 8.0 / 3});
  for (const int place : {0, 31, 32, 1000}) parameters[place] = chosen;
  const Solved crowd = run(parameters);
  for (const int place : {0, 31, 32, 1000}) {
    EXPECT_EQ(crowd.outputs[place], alone.outputs[0]);
    EXPECT_EQ(crowd.members[place].accepted, alone.members[0].accepted);
    EXPECT_EQ(crowd.members[place].rejected, alone.members[0].rejected);
  }
  EXPECT_EQ(crowd.members[7].status, Status::invalid_start);
}

}  // namespace
}  // namespace isoflow::testing
