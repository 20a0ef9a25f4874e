// A member keeps the modes of its switches among its parameters, and their margins with its events.
#pragma once

#include <isoflow/kernels/abi/system_traits.hpp>

namespace isoflow::detail {

template <class System>
struct SwitchFacts {
  static constexpr int modes = mode_count<System>;
  static constexpr int switches = switch_count<System>;  // their margins
  static constexpr int timed_switches = timed_switch_count<System>;
};

}  // namespace isoflow::detail
