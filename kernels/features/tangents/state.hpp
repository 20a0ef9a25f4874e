// What a member keeps beside its tangent vectors, which are hidden variables.
#pragma once

#include <isoflow/kernels/abi/system_traits.hpp>
#include <isoflow/kernels/base/fields.hpp>

namespace isoflow::detail {

template <class System>
struct TangentFacts {
  static constexpr int indicators = extras_of<System>().indicators;
  static constexpr int sensitivities = extras_of<System>().sensitivities;
  static constexpr int tangents = extras_of<System>().tangents();
};

template <class M>
struct TangentState {
  static constexpr int fields = 3;
  Array<typename M::Wide, M::indicators> growth;  // the log of all that each has been divided by
  Array<typename M::Scalar, M::extras().fli ? 1 : 0> fli;
  Array<typename M::Scalar, M::sensitivities> unscaled;  // 1 until a scale has been found
};

template <class M>
ISOFLOW_FUNCTION constexpr int tangent_offset(int which) {
  return M::extras().variables + M::extras().tangent_at(which);
}

}  // namespace isoflow::detail
