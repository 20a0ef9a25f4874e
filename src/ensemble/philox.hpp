// One block of random bits.
#pragma once

#include <cstdint>
#include <isoflow/kernels/base/philox.hpp>
#include <string>

namespace isoflow::host {

// Four words of 32 bits, the first of each pair in the lower half.
struct PhiloxBlock {
  std::uint64_t first;
  std::uint64_t second;
};

ISOFLOW_FUNCTION PhiloxBlock philox(const PhiloxBlock& counter, std::uint64_t key) {
  std::uint64_t a = counter.first, b = a >> 32U, c = counter.second, d = c >> 32U;
  detail::philox_rounds(a, b, c, d, key);
  return {b << 32U | (a & 0xffffffffU), d << 32U | (c & 0xffffffffU)};
}

// FNV-1a. Draws depend on it, so it must never change.
inline std::uint64_t stream_of(const std::string& name) {
  std::uint64_t hash = 0xcbf29ce484222325;
  for (const char c : name) hash = (hash ^ static_cast<unsigned char>(c)) * 0x100000001b3;
  return hash;
}

}  // namespace isoflow::host
