// What `integrate` returns.
#pragma once

#include <Kokkos_Core.hpp>
#include <isoflow/records.hpp>
#include <string>

namespace isoflow {

template <class Real, class MemorySpace>
struct Result {
  Kokkos::View<MemberRecord*, MemorySpace> members;
  /// members × outputs × variables; NaN where a member did not get there.
  Kokkos::View<Real***, Kokkos::LayoutRight, MemorySpace> trajectories;
  std::vector<Event> events;  ///< by member, then time, then event
  std::string projection;     ///< what was done, in words: `automatic` says here what it chose
  std::vector<std::string> warnings;
};

}  // namespace isoflow
