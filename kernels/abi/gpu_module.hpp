// What the host and a GPU's kernels agree on. Each kernel takes a system's object, a MemberQueue or
// a Measurer, and a GpuGrid; `isoflow_describe` tells the host how to launch them.
#pragma once

#include <isoflow/kernels/abi/needs.hpp>
#include <isoflow/kernels/base/language.hpp>

namespace isoflow::detail {

inline constexpr int threads_in_a_block = 128;  // at most, with a member each
inline constexpr int threads_in_a_warp = 32;
inline constexpr int largest_team = 256;
inline constexpr int resident_teams = 8;

// The order of a team's sums depends on this, so it depends on the system alone.
constexpr int team_size_for(int components, int most = largest_team) {
  int size = threads_in_a_warp;
  while (size < components && 2 * size <= most) size *= 2;
  return size;
}

struct GpuGrid {
  int64_t workers;  // threads, or teams
  char* arenas;     // one for each team; null if they are in shared memory
  size_t arena_bytes;
};

struct GpuKernelFacts {
  int resident;  // workers that a multiprocessor holds; 0 if the module lacks this kernel
  size_t arena_bytes;
  size_t parking_bytes;
};

struct GpuModuleFacts {
  int team_size;  // 0 for a thread per member
  int components;
  Needs lean_needs;
  GpuKernelFacts full, lean, measuring;
};

}  // namespace isoflow::detail
