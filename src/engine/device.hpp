// Kokkos and the device, for code that does not include Kokkos.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace isoflow::detail {
struct KernelModule;
}  // namespace isoflow::detail

namespace isoflow::host {

struct BuildFacts {
  std::string kokkos_version;
  std::string back_end;
  std::string vectors;  // the instruction set of the lanes, or "none"
  int vector_width;     // doubles
  bool gpu;
};

BuildFacts build_facts();

// Not a macro, because Kokkos's compiler launcher drops the quotes from a definition.
const char* program_version();

// Why this build cannot use a GPU here; empty if it can. Safe to call without a driver.
std::string gpu_obstacle();

// Initialises Kokkos for its lifetime. `threads` may be 0, for all that there are.
class DeviceSession {
 public:
  DeviceSession(int threads, int local_rank);
  DeviceSession(const DeviceSession&) = delete;
  DeviceSession& operator=(const DeviceSession&) = delete;
  ~DeviceSession();
};

// These need a session.
int device_concurrency();
double device_chunk_bytes();  // that a chunk should stay within
std::int64_t device_saturating_members();

// The sort keys of the finite values, ascending.
std::vector<std::uint64_t> sorted_keys(const std::vector<double>& values);

// `key` is "<system type>, <stepper type>, <precision>". Null if that is not linked in.
const detail::KernelModule* precompiled_module(const std::string& key);

}  // namespace isoflow::host
