#include "ensemble/distribution.hpp"

#include <algorithm>
#include <array>
#include <isoflow/kernels/scalar.hpp>
#include <numeric>

namespace isoflow::host {
namespace {

double value_of_key(std::uint64_t key) {
  const std::uint64_t bits = (key >> 63U) != 0 ? key & ~(1ULL << 63U) : ~key;
  double value = 0;
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

}  // namespace

Sketch::Sketch(const std::vector<std::uint64_t>& keys, std::uint64_t shift, std::size_t budget)
    : shift_(shift) {
  const auto end = std::lower_bound(keys.begin(), keys.end(), missing_key);
  keys_.reserve(end - keys.begin());
  counts_.reserve(end - keys.begin());
  std::for_each(keys.begin(), end, [&](std::uint64_t key) { append(key, 1); });
  fit(budget);
}

void Sketch::append(std::uint64_t key, std::int64_t count) {
  if (!keys_.empty() && keys_.back() == key) {
    counts_.back() += count;
  } else {
    keys_.push_back(key);
    counts_.push_back(count);
  }
}

void Sketch::coarsen_to(std::uint64_t shift) {
  if (shift <= shift_) return;
  Sketch coarse;
  coarse.shift_ = shift;
  for (std::size_t i = 0; i < keys_.size(); ++i)
    coarse.append(keys_[i] >> (shift - shift_), counts_[i]);
  *this = std::move(coarse);
}

void Sketch::fit(std::size_t budget) {
  if (keys_.size() <= budget) return;
  // Two neighbours join when the highest bit in which they differ is dropped.
  std::array<std::size_t, 64> joins{};
  for (std::size_t i = 1; i < keys_.size(); ++i)
    ++joins[63 - __builtin_clzll(keys_[i] ^ keys_[i - 1])];
  std::size_t dropped = 0;
  for (std::size_t buckets = keys_.size(); buckets > budget; ++dropped) buckets -= joins[dropped];
  coarsen_to(shift_ + dropped);
}

void Sketch::merge(Sketch other, std::size_t budget) {
  coarsen_to(other.shift_);
  other.coarsen_to(shift_);
  Sketch both;
  both.shift_ = shift_;
  both.keys_.reserve(keys_.size() + other.keys_.size());
  both.counts_.reserve(both.keys_.capacity());
  for (std::size_t i = 0, j = 0; i < keys_.size() || j < other.keys_.size();) {
    const bool mine = j == other.keys_.size() || (i < keys_.size() && keys_[i] < other.keys_[j]);
    both.append(mine ? keys_[i] : other.keys_[j], mine ? counts_[i] : other.counts_[j]);
    ++(mine ? i : j);
  }
  both.fit(budget);
  *this = std::move(both);
}

Sketch::Estimate Sketch::bucket(std::size_t index) const {
  const double low = value_of_key(keys_[index] << shift_);
  const double high = value_of_key(((keys_[index] + 1) << shift_) - 1);
  const double middle = low + (high - low) / 2;
  return {middle, std::max(middle - low, high - middle)};
}

std::vector<Sketch::Estimate> Sketch::quantiles(const std::vector<double>& levels) const {
  const std::int64_t total = std::accumulate(counts_.begin(), counts_.end(), std::int64_t{0});
  if (total == 0) return {levels.size(), {detail::not_a_number, 0}};
  std::vector<Estimate> estimates;
  std::size_t index = 0;
  std::int64_t through = counts_[0];
  for (const double level : levels) {
    const double place = level * static_cast<double>(total - 1);
    const auto rank = static_cast<std::int64_t>(place);
    while (through <= rank) through += counts_[++index];
    const Estimate below = bucket(index);
    const Estimate above = bucket(through == rank + 1 && through < total ? index + 1 : index);
    estimates.push_back(
        {below.value + (place - static_cast<double>(rank)) * (above.value - below.value),
         std::max(below.error, above.error)});
  }
  return estimates;
}

std::vector<double> Sketch::histogram(const std::vector<double>& edges) const {
  std::vector<double> bins(edges.size() - 1);
  std::size_t bin = 0;
  for (std::size_t i = 0; i < keys_.size(); ++i) {
    while (bin + 1 < bins.size() && bucket(i).value >= edges[bin + 1]) ++bin;
    bins[bin] += static_cast<double>(counts_[i]);
  }
  return bins;
}

}  // namespace isoflow::host
