#include "ensemble/distribution.hpp"

#include <algorithm>
#include <array>
#include <isoflow/kernels/base/scalar.hpp>
#include <numeric>

namespace isoflow::host {
namespace {

double value_of_key(std::uint64_t key) {
  const std::uint64_t bits = (key >> 63U) != 0 ? key & ~(1ULL << 63U) : ~key;
  double value = 0;
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

// Halving first keeps the gap between values of opposite signs from overflowing.
double between(double low, double high, double fraction) {
  return std::isfinite(high - low) ? low + fraction * (high - low)
                                   : 2 * (low / 2 + fraction * (high / 2 - low / 2));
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
    estimates.push_back({between(below.value, above.value, place - static_cast<double>(rank)),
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

Sample::Sample(std::vector<double> values) : values_(std::move(values)) {
  std::uint64_t highest_key = 0;
  std::size_t kept = 0;
  for (const double value : values_) {
    if (!std::isfinite(value)) continue;
    values_[kept++] = value;
    lowest_key_ = std::min(lowest_key_, sort_key(value));
    highest_key = std::max(highest_key, sort_key(value));
  }
  values_.resize(kept);
  if (kept == 0) return;
  while ((highest_key - lowest_key_) >> shift_ > std::min<std::size_t>(kept, 1U << 16U)) ++shift_;
  below_.resize(((highest_key - lowest_key_) >> shift_) + 2);
  for (const double value : values_) ++below_[bucket_of(value) + 1];
  std::partial_sum(below_.begin(), below_.end(), below_.begin());
}

std::vector<Sketch::Estimate> Sample::quantiles(const std::vector<double>& levels) const {
  if (values_.empty()) return {levels.size(), {detail::not_a_number, 0}};
  const std::size_t last = values_.size() - 1;
  const auto bucket_at = [&](std::size_t rank) {
    return std::upper_bound(below_.begin(), below_.end(), rank) - below_.begin() - 1;
  };
  // One pass gathers the few buckets that hold a wanted rank.
  std::vector<int> slot(below_.size(), -1);
  std::vector<std::vector<double>> gathered;
  for (const double level : levels) {
    const auto rank = static_cast<std::size_t>(level * static_cast<double>(last));
    for (const auto bucket : {bucket_at(rank), bucket_at(std::min(rank + 1, last))}) {
      if (slot[bucket] >= 0) continue;
      slot[bucket] = static_cast<int>(gathered.size());
      gathered.emplace_back();
    }
  }
  for (const double value : values_) {
    if (const int place = slot[bucket_of(value)]; place >= 0) gathered[place].push_back(value);
  }
  const auto ranked = [&](std::size_t rank) {
    const auto bucket = bucket_at(rank);
    std::vector<double>& own = gathered[slot[bucket]];
    const auto wanted = own.begin() + static_cast<std::ptrdiff_t>(rank - below_[bucket]);
    std::nth_element(own.begin(), wanted, own.end());
    return *wanted;
  };
  std::vector<Sketch::Estimate> estimates;
  for (const double level : levels) {
    const double place = level * static_cast<double>(last);
    const auto rank = static_cast<std::size_t>(place);
    const double low = ranked(rank);
    estimates.push_back(
        {between(low, ranked(std::min(rank + 1, last)), place - static_cast<double>(rank)), 0});
  }
  return estimates;
}

std::vector<double> Sample::histogram(const std::vector<double>& edges) const {
  const auto bin_of = [&](double value) {
    return std::upper_bound(edges.begin() + 1, edges.end() - 1, value) - edges.begin() - 1;
  };
  // A value's bin is its bucket's first, or one soon after.
  std::vector<std::size_t> first_bin(below_.size());
  for (std::size_t bucket = 0; bucket + 1 < below_.size(); ++bucket)
    first_bin[bucket] = bin_of(value_of_key(lowest_key_ + (std::uint64_t{bucket} << shift_)));
  std::vector<double> bins(edges.size() - 1);
  for (const double value : values_) {
    std::size_t bin = first_bin[bucket_of(value)];
    while (bin + 1 < bins.size() && value >= edges[bin + 1]) ++bin;
    ++bins[bin];
  }
  return bins;
}

}  // namespace isoflow::host
