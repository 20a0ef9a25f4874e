// Which members to solve, and where their results go.
#pragma once

#include "solver/chunk.hpp"

namespace isoflow::host {

// A stride of 0 gives all rows one value.
struct StridedColumn {
  // What is on a GPU is converted there.
  enum class Element { host_float64, float64, float32, int64, int32 };
  const void* data;
  std::int64_t stride;
  Element element = Element::host_float64;

  double on_host(std::int64_t row) const { return static_cast<const double*>(data)[row * stride]; }
};

struct Batch {
  std::int64_t first = 0;  // the number of the first member, which with the seed decides its draws
  std::int64_t count = 0;
  std::uint64_t seed = 0;
  const std::int64_t* listed = nullptr;  // the members' numbers, in place of those from `first` on
  // In place of the ensemble's table of members, in the order of its columns.
  const StridedColumn* given = nullptr;
  std::int64_t place = 0;       // of the first member in those columns, and in the log of events
  std::int64_t most_steps = 0;  // of a trial, in place of the method's max_steps
};

// In the host's memory, a row to a member, laid out as the result files are. Null if not wanted.
struct MemberRows {
  MemberRecord* records = nullptr;
  ForEachArray<double*> arrays{};

  double* operator[](saved::Array which) const { return arrays[which]; }
};

struct SolverRows {
  double* initial = nullptr;
  double* parameters = nullptr;
  MemberRows of_method;
  bool are_on_gpu = false;  // all of them, in place of the host's memory
};

// Resizes it. Null if that leaves nothing.
template <class Value>
Value* rows_for(std::vector<Value>& values, std::int64_t size) {
  values.resize(size);
  return size == 0 ? nullptr : values.data();
}

}  // namespace isoflow::host
