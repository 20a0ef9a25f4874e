#include <numeric>
#include <random>

#include "harness.hpp"

namespace isoflow::testing {
namespace {

using Exec = Kokkos::DefaultExecutionSpace;
constexpr std::int64_t columns = 3;

// Column by column: far from zero, with failed members, and all failed.
Row sample(std::int64_t members) {
  std::mt19937_64 random(members);
  std::normal_distribution normal;
  Row values(members * columns, nan);
  for (std::int64_t m = 0; m < members; ++m) {
    values[m] = 1e3 + normal(random);
    if (m % 7 != 3 && m / 100 != 1) values[members + m] = normal(random);
  }
  return values;
}

std::vector<Moments> reduced(const Row& values, int block_size, int leaf, std::int64_t first,
                             std::int64_t count) {
  const auto stored = detail::upload(Exec(), "values", values);
  const auto members = static_cast<std::int64_t>(values.size()) / columns;
  return detail::MomentReducer<Exec>(Exec(), block_size)(
      detail::Table<const double>{stored.data() + first, 1, members}, count, columns, leaf);
}

Row fields(const Moments& m) { return {m.count, m.mean, m.squares, m.min, m.max}; }

void expect_two_passes(const Moments& moments, const double* values, std::int64_t members) {
  Row finite;
  std::copy_if(values, values + members, std::back_inserter(finite),
               [](double value) { return std::isfinite(value); });
  ASSERT_EQ(moments.count, static_cast<double>(finite.size()));
  if (finite.empty()) return;
  const long double mean = std::accumulate(finite.begin(), finite.end(), 0.0L) / finite.size();
  long double squares = 0;
  for (const double value : finite) squares += (value - mean) * (value - mean);
  EXPECT_NEAR(moments.mean, static_cast<double>(mean), 1e-12);
  EXPECT_NEAR(moments.squares, static_cast<double>(squares), 1e-12 * moments.count);
  EXPECT_EQ(moments.min, *std::min_element(finite.begin(), finite.end()));
  EXPECT_EQ(moments.max, *std::max_element(finite.begin(), finite.end()));
}

// The size of a block; 0 is the CPU's way, without blocks.
class Statistics : public ::testing::TestWithParam<int> {};
INSTANTIATE_TEST_SUITE_P(Blocks, Statistics,
                         ::testing::Values(0, 1, 2, detail::runs_on_host<Exec> ? 7 : 128));

TEST_P(Statistics, EqualTwoPassesInLongDouble) {
  for (const int leaf : {1, detail::usual_leaf}) {
    for (const std::int64_t leaves : {1, 2, 3, 31, 32, 33, 70}) {
      const std::int64_t members = leaves * leaf - leaf / 3;
      SCOPED_TRACE(std::to_string(members) + " members in leaves of " + std::to_string(leaf));
      const Row values = sample(members);
      const std::vector<Moments> moments = reduced(values, GetParam(), leaf, 0, members);
      for (std::int64_t c = 0; c < columns; ++c)
        expect_two_passes(moments[c], &values[c * members], members);
    }
  }
}

TEST_P(Statistics, ChunksOfAnySizeMergeToTheSameBits) {
  constexpr std::int64_t members = 8000;
  const Row values = sample(members);
  const std::vector<Moments> whole = reduced(values, GetParam(), detail::usual_leaf, 0, members);
  for (const std::int64_t chunk : {256, 2048, 4096}) {
    std::vector<std::vector<Moments>> nodes;
    for (std::int64_t first = 0; first < members; first += chunk)
      nodes.push_back(
          reduced(values, GetParam(), detail::usual_leaf, first, std::min(chunk, members - first)));
    for (std::size_t c = 0; c < 2; ++c) {
      for (std::size_t gap = 1; gap < nodes.size(); gap *= 2) {
        for (std::size_t at = 0; at + gap < nodes.size(); at += 2 * gap)
          nodes[at][c] = merged(nodes[at][c], nodes[at + gap][c]);
      }
      EXPECT_EQ(fields(nodes[0][c]), fields(whole[c])) << "in chunks of " << chunk;
    }
  }
}

// Enough nodes for a second round of merging, and for each block to take several.
TEST_P(Statistics, BlocksAndLeavesShareOneTree) {
  constexpr std::int64_t members = 2200;
  const Row values = sample(members);
  const std::vector<Moments> moments = reduced(values, GetParam(), 1, 0, members);
  expect_two_passes(moments[0], values.data(), members);
  EXPECT_EQ(fields(moments[1]), fields(reduced(values, GetParam() == 0 ? 1 : 0, 1, 0, members)[1]));
}

}  // namespace
}  // namespace isoflow::testing
