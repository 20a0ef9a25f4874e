// Kokkos and the device, for code that does not include Kokkos.
#pragma once

#include <cstdint>
#include <isoflow/context.hpp>
#include <isoflow/kernels/needs.hpp>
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

// Why this build cannot use that GPU here, and what to do; empty if it can. Safe without a driver.
std::string gpu_obstacle(int gpu);

// Initialises Kokkos for its lifetime. `threads` may be 0, for all that there are.
class KokkosSession {
 public:
  KokkosSession(int threads, int gpu);
  KokkosSession(const KokkosSession&) = delete;
  KokkosSession& operator=(const KokkosSession&) = delete;
  ~KokkosSession();

  static bool is_running();
};

// Of a function inside Kokkos.
const void* kokkos_address();

struct DeviceFacts {
  std::string name;  // of a GPU
  int concurrency;
  double chunk_bytes;  // that a chunk should stay within
  std::int64_t saturating_members;
};

DeviceFacts facts_of(const Device& device);

// `types` is "<system>, <stepper>, <precision>". Null unless a module that is linked in will do.
const detail::KernelModule* precompiled_module(const std::string& types, detail::Needs needs);

}  // namespace isoflow::host
