// The distribution of a final quantity: exact from all its values, or bounded in memory as a
// sketch.
#pragma once

#include <cstdint>
#include <cstring>
#include <isoflow/macros.hpp>
#include <vector>

namespace isoflow::host {

// An integer that sorts as the double does. Dropping its low bits makes buckets of neighbours.
ISOFLOW_FUNCTION std::uint64_t sort_key(double value) {
  std::uint64_t bits = 0;
  memcpy(&bits, &value, sizeof bits);
  return (bits >> 63U) != 0 ? ~bits : bits | 1ULL << 63U;
}

inline constexpr std::uint64_t missing_key = ~0ULL;

// Counts per bucket, at the finest resolution at which the occupied buckets fit a budget. That
// resolution depends only on the whole set of values, so the order of merging does not matter.
class Sketch {
 public:
  Sketch() = default;
  // From sorted keys, already shifted.
  Sketch(const std::vector<std::uint64_t>& keys, std::uint64_t shift, std::size_t budget);

  void merge(Sketch other, std::size_t budget);
  std::uint64_t shift() const { return shift_; }

  struct Estimate {
    double value;
    double error;  // a bound; 0 while no bits have been dropped
  };
  // Interpolated between ranks, as numpy.quantile does; `levels` ascend. NaN if there are no
  // values.
  std::vector<Estimate> quantiles(const std::vector<double>& levels) const;

  // Counts between consecutive `edges`, which ascend; values beyond them go to the end bins.
  std::vector<double> histogram(const std::vector<double>& edges) const;

  template <class Archive>
  void fields(Archive& archive) {
    archive(shift_, keys_, counts_);
  }

 private:
  Estimate bucket(std::size_t index) const;
  void append(std::uint64_t key, std::int64_t count);
  void coarsen_to(std::uint64_t shift);
  void fit(std::size_t budget);

  std::uint64_t shift_ = 0;
  std::vector<std::uint64_t> keys_;
  std::vector<std::int64_t> counts_;
};

// The same two questions, answered exactly by selection, which needs no sort.
class Sample {
 public:
  // Drops the values that are not finite.
  explicit Sample(std::vector<double> values);

  std::vector<Sketch::Estimate> quantiles(const std::vector<double>& levels) const;
  std::vector<double> histogram(const std::vector<double>& edges) const;

 private:
  std::size_t bucket_of(double value) const { return (sort_key(value) - lowest_key_) >> shift_; }

  std::vector<double> values_;
  std::uint64_t lowest_key_ = missing_key;
  int shift_ = 0;
  std::vector<std::size_t> below_;  // how many values lie in the buckets before each
};

}  // namespace isoflow::host
