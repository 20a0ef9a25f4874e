// Sobol's sequence with Joe and Kuo's direction numbers, under a nested scrambling.
#pragma once

#include <cstdint>
#include <isoflow/kernels/base/math.hpp>
#include <vector>

namespace isoflow::host {

inline constexpr int sobol_bits = 52;
inline constexpr int max_sobol_dimensions = 3667;

// sobol_bits for each dimension. Bit 0 is the first binary digit.
std::vector<std::uint64_t> sobol_directions(int dimensions);

// In (0, 1). Adding, and multiplying by an odd number, let each digit change by the earlier ones
// alone, so the points stay a net (Laine and Karras).
ISOFLOW_FUNCTION double sobol_point(const std::uint64_t* directions, std::uint64_t index,
                                    std::uint64_t key) {
  std::uint64_t digits = 0;
  for (; index != 0; index >>= 1U, ++directions) digits ^= (index & 1U) != 0 ? *directions : 0;
  for (int round = 0; round < 4; ++round) {
    key = (key ^ key >> 29U) * 0xBF58476D1CE4E5B9 + 0x9E3779B97F4A7C15;
    digits = (digits + (key >> 12U)) * (key >> 5U | 1U);
    digits ^= digits * 0x6C50B47C3D20ADEA;
  }
  std::uint64_t whole = 0;
  for (int bit = 0; bit < sobol_bits; ++bit, digits >>= 1U) whole = whole << 1U | (digits & 1U);
  return (static_cast<double>(whole) + 0.5) * 0x1p-52;
}

// The standard normal's quantile, by Halley's method from the form of its tail.
ISOFLOW_FUNCTION double normal_quantile(double level) {
  const double tail = math::min(level, 1 - level);
  const double reach = math::sqrt(-2 * math::log(tail));
  double z = reach - (2.30753 + 0.27061 * reach) / (1 + reach * (0.99229 + 0.04481 * reach));
  for (int round = 0; round < 2; ++round) {
    const double step =
        (0.5 * ::erfc(z * 0.7071067811865476) - tail) * 2.5066282746310002 * math::exp(z * z / 2);
    z += step / (1 - z * step / 2);
  }
  return level < 0.5 ? -z : z;
}

}  // namespace isoflow::host
