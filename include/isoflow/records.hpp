// What an integration reports: Status, MemberRecord, Moments and Event.
#pragma once

#include <isoflow/kernels/abi/records.hpp>
#include <vector>

namespace isoflow {

struct Event {
  std::int64_t member;
  int which;
  double t;
  std::vector<double> state;
};

}  // namespace isoflow
