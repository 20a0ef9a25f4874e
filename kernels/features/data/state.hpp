// Which of its observations a member meets next, and what it has summed of them.
#pragma once

#include <isoflow/kernels/abi/system_traits.hpp>
#include <isoflow/kernels/base/fields.hpp>

namespace isoflow::detail {

template <class System>
struct DataFacts {
  static constexpr bool observes = extras_of<System>().data > 0;
};

template <class M>
struct DataState {
  static constexpr int fields = 4;
  CountOf<typename M::Scalar> next, end;  // offsets into Clock::rows
  typename M::Wide next_time;
  Array<typename M::Wide, M::extras().likelihoods()> sums;
};

}  // namespace isoflow::detail
