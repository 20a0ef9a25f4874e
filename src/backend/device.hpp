// Kokkos and the device, for code that does not include Kokkos.
#pragma once

#include <cstdint>
#include <isoflow/context.hpp>
#include <isoflow/kernels/abi/needs.hpp>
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

// A fingerprint of the code that writes kernels, so that no other version's are taken from a cache.
const char* generator_identity();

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

  // Under OMP_PROC_BIND every process pins its threads to the same first cores. Where fewer threads
  // work than there are places, other processes probably want the rest, so this lets them move. It
  // leaves a Kokkos that the application started alone.
  static void unpin_threads_if_fewer(int working);
};

// Under OMP_PROC_BIND, GNU's OpenMP pins the main thread as it loads, and all that this starts
// would inherit that one core. This gives it all of OpenMP's places.
void unpin_this_thread();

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
