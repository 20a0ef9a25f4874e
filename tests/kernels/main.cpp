#include <gtest/gtest.h>

#include <isoflow/detail/kokkos_compat.hpp>

int main(int count, char** words) {
#ifdef KOKKOS_ENABLE_CUDA
  if (int devices = 0; cudaGetDeviceCount(&devices) != cudaSuccess || devices == 0) {
    std::puts("skipped: this is a CUDA build, and there is no GPU");
    return 77;
  }
#endif
  testing::InitGoogleTest(&count, words);
  const Kokkos::ScopeGuard kokkos(count, words);
  return RUN_ALL_TESTS();
}
