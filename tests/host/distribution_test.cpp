#include "ensemble/distribution.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <random>

#include "ensemble/philox.hpp"
#include "support/archive.hpp"

namespace isoflow::host {
namespace {

constexpr std::size_t budget = 4096;

Sketch sketch_in_pieces(const std::vector<double>& values, std::size_t piece) {
  Sketch whole;
  for (std::size_t first = 0; first < values.size(); first += piece) {
    std::vector<std::uint64_t> keys;
    for (std::size_t i = first; i < std::min(first + piece, values.size()); ++i)
      keys.push_back(sort_key(values[i]));
    std::sort(keys.begin(), keys.end());
    whole.merge(Sketch(keys, 0, budget), budget);
  }
  return whole;
}

// Random123's known answers, whose words are listed from the lowest.
TEST(Philox, GivesThePublishedValues) {
  const auto words = [](const PhiloxBlock& block) {
    return std::vector<std::uint64_t>{block.first & 0xffffffff, block.first >> 32U,
                                      block.second & 0xffffffff, block.second >> 32U};
  };
  using Words = std::vector<std::uint64_t>;
  EXPECT_EQ(words(philox({0, 0}, 0)), (Words{0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8}));
  EXPECT_EQ(words(philox({UINT64_MAX, UINT64_MAX}, UINT64_MAX)),
            (Words{0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd}));
  EXPECT_EQ(words(philox({0x85a308d3243f6a88, 0x0370734413198a2e}, 0x299f31d0a4093822)),
            (Words{0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1}));
}

TEST(Sketch, KeepsItsStatedErrorWhateverThePieces) {
  std::mt19937_64 random(9);
  for (const double centre : {0.0, 1e9}) {
    std::vector<double> values(100'001);
    for (double& value : values) value = std::normal_distribution(centre, 1.0)(random);
    const Sketch sketch = sketch_in_pieces(values, values.size());
    EXPECT_EQ(serialised(sketch), serialised(sketch_in_pieces(values, 1000)));
    EXPECT_EQ(serialised(sketch), serialised(sketch_in_pieces(values, 33'333)));

    std::sort(values.begin(), values.end());
    for (const std::size_t rank : {1000, 25'000, 50'000, 99'000}) {
      const Sketch::Estimate estimate = sketch.quantiles({static_cast<double>(rank) / 100'000})[0];
      EXPECT_LE(std::abs(estimate.value - values[rank]), estimate.error);
      EXPECT_LT(estimate.error, 0.01);
    }
  }
}

TEST(Sketch, IsExactWithinItsBudget) {
  const auto estimates = sketch_in_pieces({3, -1, 3, 10}, 1).quantiles({0, 0.25, 0.5, 1});
  const double expected[] = {-1, 2, 3, 10};
  for (int i = 0; i < 4; ++i) {
    EXPECT_EQ(estimates[i].value, expected[i]);
    EXPECT_EQ(estimates[i].error, 0);
  }
}

TEST(Sample, SelectsWhatASortWould) {
  std::mt19937_64 random(4);
  const std::vector<double> levels = {0, 0.01, 0.3, 0.5, 0.999, 1};
  for (const std::size_t count : {1, 2, 7, 1000, 100'000}) {
    for (const double spread : {0.0, 1e-12, 1.0, 1e300}) {
      std::vector<double> values(count);
      for (double& value : values) value = 1 + spread * std::normal_distribution()(random);
      const Sketch sorted = [&] {
        std::vector<std::uint64_t> keys(count);
        std::transform(values.begin(), values.end(), keys.begin(), sort_key);
        std::sort(keys.begin(), keys.end());
        return Sketch(keys, 0, SIZE_MAX);
      }();
      values.push_back(std::nan(""));
      const Sample sample(values);
      for (std::size_t i = 0; i < levels.size(); ++i)
        EXPECT_EQ(sample.quantiles(levels)[i].value, sorted.quantiles(levels)[i].value);
      const std::vector<double> edges = {1 - spread, 1 - spread / 2, 1, 1 + spread / 3, 1 + spread};
      EXPECT_EQ(sample.histogram(edges), sorted.histogram(edges));
    }
  }
}

}  // namespace
}  // namespace isoflow::host
