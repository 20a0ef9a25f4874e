// One launch, as plain data: pointers into the device's memory, and settings.
#pragma once

#include <isoflow/kernels/abi/needs.hpp>
#include <isoflow/kernels/abi/past.hpp>
#include <isoflow/kernels/abi/projection_plan.hpp>
#include <isoflow/kernels/abi/records.hpp>
#include <isoflow/kernels/base/cancellation.hpp>

namespace isoflow::detail {

// members × columns, in any layout.
template <class Value>
struct Table {
  Value* data = nullptr;
  int64_t member_stride = 0;
  int64_t column_stride = 0;

  ISOFLOW_FUNCTION Value& operator()(int64_t member, int64_t column) const {
    return data[member * member_stride + column * column_stride];
  }
  ISOFLOW_FUNCTION Table<const Value> readonly() const {
    return {data, member_stride, column_stride};
  }
  ISOFLOW_FUNCTION Table from_column(int64_t column) const {
    return {data + column * column_stride, member_stride, column_stride};
  }
};

// A row to a member, in the precision of the kernel that writes it.
struct Rows {
  void* data = nullptr;
  int64_t length = 0;

  template <class Real>
  ISOFLOW_FUNCTION Real* of(int64_t member) const {
    return static_cast<Real*>(data) + member * length;
  }
};

// The loop counts time along the direction of integration, τ = direction·t, so it only goes up.
struct Schedule {
  BothPrecisions direction = 1;
  double start = 0;
  double end = 0;
  BothPrecisions span = 0;
  const double* outputs = nullptr;  // ascending τ, then infinity in place of those at the end
  int at_start = 0;                 // outputs [0, at_start) are the start itself
  int before_end = 0;               // outputs [before_end, count) are the end itself
  int count = 0;
  // Where each member has its own span, `outputs` is as the user gave it, and `direction` its
  // order.
  bool fractions = false;
};

// A file's rows, in Clock::rows. Each has its subject, its time and its cells, and they are sorted.
struct RowList {
  enum : int { subject, time, cells };
  int64_t offset = 0;
  int64_t count = 0;
  int width = 0;
  int subject_column = -1;  // of Clock::columns, unless all members share the rows
};

// An event that comes at given times.
struct Timer {
  int first_column = 0;  // of Clock::columns: times, or else every, from and until
  int columns = 0;
  int first_time = 0;  // of Clock::times: those that all members share, ascending
  int times = 0;
  bool repeats = false;
  bool has_from = false;
  bool has_until = false;
  bool skips_start = false;  // the run that this one continues has been through that time
  RowList rows = {};
};

// Times that may differ between members, in double whatever the kernel's precision.
struct Clock {
  enum : int { start, end, transient, fixed_columns };
  Table<const double> columns;
  const Timer* timers = nullptr;
  const double* times = nullptr;
  const double* rows = nullptr;
  RowList observations = {};
};

// What a member's noise depends on.
struct NoiseSource {
  Table<const double> members;        // their numbers in the whole ensemble
  const uint64_t* streams = nullptr;  // from each noise's name
  uint64_t salt = 0;                  // from the seed, and the runs that this one continues
};

struct StepSettings {
  BothPrecisions rtol = 0;
  const BothPrecisions* atol = nullptr;
  double step = 0;
  int64_t step_count = 0;  // of a fixed-step run
  bool first_step_given = false;
  BothPrecisions first_step = 0;
  BothPrecisions max_step = 0;
  int64_t max_steps = 0;
};

// What must be said of a member, though it did not fail. src/planner/diagnostics.cpp has the words.
enum class Notice {
  unresolved,
  undefined,
  stiff,
  leapt,
  no_derivative,
  jumped_over,
  started_on,
  no_rows,
  past_lost,
  future,
  start_moved
};
inline constexpr int notice_count = 11;

// Counts of members.
struct Diagnostics {
  unsigned long long noted[notice_count];
  unsigned long long released[max_invariants];
};

struct Counters {
  unsigned long long claimed;  // the queue: members handed out so far
  unsigned long long events;   // in a shared log, which may exceed its capacity
  unsigned long long slots;    // attempts made by all lanes, busy or not
  unsigned long long parked;   // members that a launch left unfinished, summed over launches
  Diagnostics diagnostics;
};

// Returns the value before.
ISOFLOW_FUNCTION int64_t add_atomically(unsigned long long& counter, unsigned long long amount) {
#ifdef __CUDA_ARCH__
  return static_cast<int64_t>(atomicAdd(&counter, amount));
#else
  return static_cast<int64_t>(__atomic_fetch_add(&counter, amount, __ATOMIC_RELAXED));
#endif
}

ISOFLOW_FUNCTION unsigned long long read_atomically(const unsigned long long& counter) {
#ifdef __CUDA_ARCH__
  return *static_cast<const volatile unsigned long long*>(&counter);
#else
  return __atomic_load_n(&counter, __ATOMIC_RELAXED);
#endif
}

// Rows of member, event, time and the state, in the order found. The time is along the member's
// direction; where that is backwards, the event is given as −1 − its number.
struct EventLog {
  double* rows = nullptr;
  unsigned long long capacity = 0;
  // A host function that takes the rows away, so that the log can be used again; without it, those
  // beyond the capacity are only counted. A CPU's worker calls it when its share is full, and a
  // GPU's launcher between launches. A count above the capacity makes the whole job void.
  void (*drain)(void* owner, const double* rows, unsigned long long count) = nullptr;
  void* owner = nullptr;
  unsigned long long* filled = nullptr;  // of a worker's own share

  // A GPU's workers then park. The other half is for the turns that they are in.
  ISOFLOW_FUNCTION bool is_due(unsigned long long count) const {
    return drain != nullptr && 2 * count >= capacity;
  }
};

inline constexpr int event_header = 3;

template <class Stored>
struct Job {
  int64_t members = 0;
  Table<const Stored> initial;
  Table<const Stored> parameters;
  Table<Stored> final;       // may be `initial`
  Rows samples;              // column = output·variables + variable
  Rows sample_slopes;        // optional, in double; column = that·sensitivities + sensitivity
  Table<Stored> step_sizes;  // optional; the step that holds each output between the ends
  Rows steps;  // under need::steps: the time and the state after each, while there is room
  MemberRecord* records = nullptr;
  Schedule schedule;
  StepSettings settings;
  ProjectionPlan projection;
  EventLog events;
  Clock clock;
  NoiseSource noise;
  Past past;
  Table<const double> hidden_starts;  // of the tangent vectors
  Table<double> accumulators;
  Table<double>
      origins;  // column = row·invariants + invariant: its start since the last event's action
  const double* tables = nullptr;
  Counters* counters = nullptr;
  Needs needs = need::everything;
  const Cancellation* cancellation = nullptr;  // on the host; results are void once it is requested
};

}  // namespace isoflow::detail
