// Which of its outputs a member writes next.
#pragma once

#include <isoflow/kernels/base/fields.hpp>

namespace isoflow::detail {

template <class M>
struct OutputState {
  static constexpr int fields = 2;
  IndexOf<typename M::Scalar> next;
  typename M::Wide next_time;
};

}  // namespace isoflow::detail
