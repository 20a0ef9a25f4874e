// One launch, as plain data: pointers into the device's memory, and settings.
#pragma once

#include <cstdint>
#include <isoflow/kernels/projection/plan.hpp>
#include <isoflow/records.hpp>

namespace isoflow::detail {

// members × columns, in any layout.
template <class Value>
struct Table {
  Value* data = nullptr;
  std::int64_t member_stride = 0;
  std::int64_t column_stride = 0;

  ISOFLOW_FUNCTION Value& operator()(std::int64_t member, std::int64_t column) const {
    return data[member * member_stride + column * column_stride];
  }
  ISOFLOW_FUNCTION Table<const Value> readonly() const {
    return {data, member_stride, column_stride};
  }
  ISOFLOW_FUNCTION Table from_column(std::int64_t column) const {
    return {data + column * column_stride, member_stride, column_stride};
  }
};

// The loop counts time along the direction of integration, τ = direction·t, so it only goes up.
struct Schedule {
  double direction = 1;
  double start = 0;
  double end = 0;
  const double* outputs = nullptr;  // ascending τ, then infinity in place of those at the end
  int at_start = 0;                 // outputs [0, at_start) are the start itself
  int before_end = 0;               // outputs [before_end, count) are the end itself
  int count = 0;
};

struct StepSettings {
  double rtol = 0;
  const double* atol = nullptr;
  double step = 0;
  double step_count = 0;  // of a fixed-step run
  double first_step = 0;
  double max_step = 0;
  double max_steps = 0;
};

struct Counters {
  unsigned long long claimed;  // the queue: members handed out so far
  unsigned long long events;   // found, which may exceed the log's capacity
  unsigned long long slots;    // attempts made by all lanes, busy or not
};

// Rows of member, event, t and the state, in the order found.
struct EventLog {
  double* rows = nullptr;
  unsigned long long capacity = 0;
};

inline constexpr int event_header = 3;

template <class Stored>
struct Job {
  std::int64_t members = 0;
  Table<const Stored> initial;
  Table<const Stored> parameters;
  Table<Stored> final;       // may be `initial`
  Table<Stored> samples;     // column = output·variables + variable
  Table<Stored> step_sizes;  // optional; the step that holds each output between the ends
  MemberRecord* records = nullptr;
  Schedule schedule;
  StepSettings settings;
  ProjectionPlan projection;
  EventLog events;
  Counters* counters = nullptr;
};

}  // namespace isoflow::detail
