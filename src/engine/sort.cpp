#include "engine/sort.hpp"

#include <thrust/execution_policy.h>
#include <thrust/sort.h>

#include <isoflow/kernels/memory.hpp>
#include <isoflow/kernels/scalar.hpp>

#include "engine/device.hpp"
#include "ensemble/distribution.hpp"

namespace isoflow::host {

struct MakeSortKeys {
  const double* values;
  std::uint64_t shift;
  std::uint64_t* keys;

  KOKKOS_INLINE_FUNCTION void operator()(std::int64_t i) const {
    keys[i] = detail::is_finite(values[i]) ? sort_key(values[i]) >> shift : missing_key;
  }
};

std::vector<std::uint64_t> sort_on_device(const double* values, std::int64_t count,
                                          std::uint64_t shift) {
  const Kokkos::DefaultExecutionSpace exec;
  const auto keys = detail::allocate<std::uint64_t>(exec, "sort_keys", count);
  Kokkos::parallel_for("isoflow::sort_keys",
                       Kokkos::RangePolicy<Kokkos::IndexType<std::int64_t>>(0, count),
                       MakeSortKeys{values, shift, keys.data()});
  exec.fence();  // Thrust works on its own stream
  thrust::sort(thrust::device, keys.data(), keys.data() + count);
  Kokkos::fence();
  return detail::download(exec, keys.data(), count);
}

std::vector<std::uint64_t> sorted_keys(const std::vector<double>& values) {
  const auto on_device = detail::upload(Kokkos::DefaultExecutionSpace(), "final_values", values);
  return sort_on_device(on_device.data(), static_cast<std::int64_t>(values.size()), 0);
}

}  // namespace isoflow::host
