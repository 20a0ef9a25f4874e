#include "ensemble/distribution.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <random>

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
