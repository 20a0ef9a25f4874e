// What a member has gathered for its summaries. Integrals are hidden variables where the stepper
// can carry them, and otherwise quadratures.
#pragma once

#include <isoflow/kernels/abi/system_traits.hpp>
#include <isoflow/kernels/base/fields.hpp>

namespace isoflow::detail {

template <class System>
struct SummaryFacts {
  static constexpr int peaks = extras_of<System>().peaks;
  static constexpr int quadratures = extras_of<System>().quadratures();
  static constexpr bool accumulates = extras_of<System>().accumulators() > 0;
};

template <class M>
struct SummaryState {
  static constexpr int fields = 4;
  Array<typename M::Scalar, M::peaks> peaks;
  Array<typename M::Wide, M::peaks> peak_times;
  IfUsed<(M::peaks > 0), typename M::Scalar> suspect;  // 1 if the step in hand may hold a peak
  Array<typename M::Wide, M::quadratures> quadratures;
};

}  // namespace isoflow::detail
