// Where a member stands with its events and switches.
#pragma once

#include <isoflow/kernels/abi/system_traits.hpp>
#include <isoflow/kernels/base/fields.hpp>

namespace isoflow::detail {

template <class System, bool Steps>
struct EventFacts {
  static constexpr int events = event_count<System>;  // that are crossings
  static constexpr int interrupts = events + switch_count<System>;
  static constexpr int counted = extras_of<System>().counted;
  static constexpr bool acts = extras_of<System>().acts;
  static constexpr bool logs = Steps && events + extras_of<System>().timers > 0;
  static constexpr bool may_stall = switch_count<System> > 0 ||
                                    (acts && events > 0) || extras_of<System>().loops;
  // The system's event_values ends with the slopes of the functions whose peaks are wanted.
  static constexpr int watched = interrupts + extras_of<System>().peaks;
};

template <class M>
struct EventState {
  using T = typename M::Scalar;

  static constexpr int fields = 3;
  Array<T, M::interrupts> values;
  Array<CountOf<T>, M::counted> counts;
  IfUsed<M::may_stall, T> stalls;  // switches or actions in a row that took no time to speak of
};

}  // namespace isoflow::detail
