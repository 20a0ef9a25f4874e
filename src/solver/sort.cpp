#include "solver/sort.hpp"

#include <thrust/execution_policy.h>
#include <thrust/sort.h>

#include <isoflow/detail/tasks.hpp>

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
  detail::launch_tasks("isoflow::sort_keys", exec, count, MakeSortKeys{values, shift, keys.data()});
  thrust::sort(thrust::device, keys.data(), keys.data() + count);
  Kokkos::fence();  // Thrust works on its own stream, and throws if a launch fails
  return detail::download(exec, keys.data(), count);
}

}  // namespace isoflow::host
