#pragma once

#include <cstdint>
#include <vector>

namespace isoflow::host {

// Sorts values in the device's memory with Thrust, as keys less their `shift` lowest bits. Those
// that are not finite come last, as missing_key.
std::vector<std::uint64_t> sort_on_device(const double* values, std::int64_t count,
                                          std::uint64_t shift);

}  // namespace isoflow::host
