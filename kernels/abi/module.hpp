// What the host calls: the kernels for one system, recipe and precision, behind plain function
// pointers. The library links some modules in and compiles the others when they are first needed.
#pragma once

#include <isoflow/kernels/abi/job.hpp>

namespace isoflow::detail {

// All tables have the member index varying fastest.
struct MeasureJob {
  enum class Task { anchors, quantities, exact };
  Task task = Task::anchors;
  int64_t members = 0;
  int rows = 0;  // the outputs, and then the final state
  double start = 0;
  const double* times = nullptr;        // of each row
  const double* final_times = nullptr;  // per member, in place of the last row's; may be null
  Table<const double> initial;
  Table<const double> parameters;
  Table<double> anchors;  // the invariants' initial values
  Table<double> states;   // column = row·variables + variable; written by Task::exact
  Table<double> derived;  // column = row·(invariants + observables) + quantity
  const Cancellation* cancellation = nullptr;
  Table<const double> spans = {};    // each member's own start and end, if it has them
  bool fractions = false;            // `times` are fractions of those
  Table<const double> origins = {};  // as Job's, in place of the anchors
  const double* tables = nullptr;
};

// In bytes.
struct WorkerMemory {
  size_t arena;
  size_t stack;
};

struct WorkerPool {
  // An arena starts on a cache line.
  using Work = void (*)(const void* task, char* arena, int64_t worker);
  int64_t size;
  void (*run)(const void* executor, int64_t workers, WorkerMemory memory, Work work,
              const void* task);
  const void* executor;
};

// `system` points at an object of the module's system type. A GPU's module has no use for the pool.
struct KernelModule {
  void (*integrate)(const WorkerPool& pool, const void* system, const Job<double>& job);
  void (*measure)(const WorkerPool& pool, const void* system, const MeasureJob& job);
};

}  // namespace isoflow::detail
