// The counter-based generator Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011). Its library,
// Random123, is not in conda-forge, so these lines spare a cluster's user a build by hand.
#pragma once

#include <cstdint>
#include <isoflow/kernels/base/macros.hpp>

namespace isoflow::host {

// Four words of 32 bits, the first of each pair in the lower half.
struct PhiloxBlock {
  std::uint64_t first;
  std::uint64_t second;
};

ISOFLOW_FUNCTION PhiloxBlock philox(const PhiloxBlock& counter, std::uint64_t key) {
  const auto low = [](std::uint64_t pair) { return static_cast<std::uint32_t>(pair); };
  const auto high = [](std::uint64_t pair) { return static_cast<std::uint32_t>(pair >> 32U); };
  std::uint32_t a = low(counter.first), b = high(counter.first);
  std::uint32_t c = low(counter.second), d = high(counter.second);
  for (std::uint32_t round = 0; round < 10; ++round) {
    const std::uint64_t from_a = std::uint64_t{0xD2511F53} * a;
    const std::uint64_t from_c = std::uint64_t{0xCD9E8D57} * c;
    a = high(from_c) ^ b ^ (low(key) + round * 0x9E3779B9U);
    b = low(from_c);
    c = high(from_a) ^ d ^ (high(key) + round * 0xBB67AE85U);
    d = low(from_a);
  }
  return {std::uint64_t{b} << 32U | a, std::uint64_t{d} << 32U | c};
}

}  // namespace isoflow::host
