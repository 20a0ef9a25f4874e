// One build of Kokkos, and all that is compiled against it. The library has one linked in. A CUDA
// engine is another, in a file of its own that is opened only where there is a driver.
#pragma once

#include <functional>
#include <isoflow/kernels/abi/module.hpp>
#include <memory>
#include <string>

namespace isoflow::host {

struct Solvers;

struct BuildFacts {
  std::string kokkos_version;
  std::string back_end;
  std::string vectors;   // the instruction set of the lanes, or "none"
  int vector_width = 1;  // doubles
  int cuda = 0;          // the toolkit's major version, or 0 for a CPU

  bool is_for_gpu() const { return cuda > 0; }
};

struct DeviceFacts {
  std::string name;  // of a GPU
  int concurrency;
  double chunk_bytes;  // that a chunk should stay within
  std::int64_t saturating_members;
  bool is_gpu;
};

// The kernels of one system, recipe and precision. They are never unloaded.
class Kernels {
 public:
  virtual ~Kernels() = default;
  // `system` is the Problem's object. A GPU has no use for the pool.
  virtual void integrate(const detail::WorkerPool& pool, const void* system,
                         const detail::Job<double>& job) const = 0;
  virtual void measure(const detail::WorkerPool& pool, const void* system,
                       const detail::MeasureJob& job) const = 0;
};

// What only a GPU's backend does. Once it has started, any thread may call these.
class GpuServices {
 public:
  virtual ~GpuServices() = default;
  // Why it was not built for a card of this compute capability, such as 80; empty if it was.
  virtual std::string objection_to(int capability) const = 0;
  // `image` is a cubin, or PTX.
  virtual std::unique_ptr<Kernels> load(std::string image) const = 0;
  virtual int ordinal() const = 0;
  // As DLPack names it.
  virtual std::intptr_t stream() const = 0;
  virtual std::shared_ptr<void> allocate(std::size_t bytes) const = 0;
  virtual void download(const void* source, std::size_t bytes, void* target) const = 0;
};

class Backend {
 public:
  virtual ~Backend() = default;
  virtual BuildFacts facts() const = 0;
  virtual const Solvers& solvers() const = 0;
  // Null for a CPU.
  virtual const GpuServices* gpu() const = 0;

  virtual bool is_running() const = 0;
  // `threads` may be 0, for all that there are.
  virtual void start(int threads, int gpu_ordinal) = 0;
  // The rest are for the thread that started it.
  virtual void stop() = 0;
  virtual DeviceFacts device_facts() const = 0;
  // With at most `threads` of the host's, or with 0 all.
  virtual void with_pool(int threads,
                         const std::function<void(const detail::WorkerPool&)>& work) const = 0;
};

Backend& linked_backend();

// Not a macro, because Kokkos's compiler launcher drops the quotes from a definition.
const char* program_version();

// A fingerprint of the code that writes kernels, so that no other version's are taken from a cache.
const char* generator_identity();

// A fingerprint of all headers. An engine shares their types, so it must have the same.
const char* header_identity();

// Under OMP_PROC_BIND, GNU's OpenMP pins the main thread as it loads, and all that this starts
// would inherit that one core. This gives it all of OpenMP's places.
void unpin_this_thread();

}  // namespace isoflow::host
