// A member's own span, and the times that its steps must land on.
#pragma once

#include <isoflow/kernels/abi/system_traits.hpp>
#include <isoflow/kernels/base/fields.hpp>

namespace isoflow::detail {

template <class System>
struct ClockFacts {
  static constexpr int timers = extras_of<System>().timers;
  static constexpr bool transient = extras_of<System>().transient;
  static constexpr bool own_spans = extras_of<System>().own_spans;
  static constexpr bool timed = timers > 0 || transient;  // steps must land on certain times
};

template <class M>
struct ClockState {
  using Wide = typename M::Wide;
  struct Span {
    static constexpr int fields = 3;
    Wide direction, start, end;
  };
  struct Stops {
    static constexpr int fields = 3;
    Wide next;     // the time that a step must land on
    Wide passed;   // timers have been dealt with up to here
    Wide settled;  // the end of the transient
  };

  static constexpr int fields = 2;
  IfUsed<M::own_spans, Span> own;
  IfUsed<M::timed, Stops> stops;
};

}  // namespace isoflow::detail
