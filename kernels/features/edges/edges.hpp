// A solution may come to rest on the edge of its equations' domain, as h′ = −√h does at 0. Every
// step towards it overshoots and is NaN, so the member is put there once it is within its
// tolerance.
#pragma once

#include <isoflow/kernels/steppers/stepper.hpp>

namespace isoflow::detail {

template <class M>
ISOFLOW_OUTLINED typename M::Mask has_rates(M model, const typename M::Time& t, In<M> x,
                                            Out<M> rate) {
  model.rhs(t, x, rate);
  return model.sum([&](int i) { return nan_unless_finite(rate[i]); }) == typename M::Scalar(0);
}

// For the lanes whose step of h was not finite. Returns those that were moved.
template <class M, class Job>
ISOFLOW_COLD typename M::Mask move_to_edge(M model, const Job& job, Member<M>& member,
                                           const typename M::Scalar& h, typename M::Mask lanes) {
  using T = typename M::Scalar;
  const auto t = member.time(job);
  auto reach = model.vector();
  auto point = model.vector();
  auto rate = model.vector();
  has_rates(model, t, member.x, reach);
  lanes = lanes && model.sum([&](int i) {
    reach[i] *= T(4) * h;
    return select(abs(reach[i]) <= tolerance_of(job.settings, i, abs(member.x[i])), T(0), T(1));
  }) == T(0);
  const auto is_inside = [&](const T& share, bool rounds_to_zero) {
    model.for_each([&](int i) {
      const T value = member.x[i] + share * reach[i];
      point[i] = select(abs(value) < T(rounds_to_zero ? 8 * epsilon<T>() : 0) * abs(reach[i]), T(0),
                        value);
    });
    return has_rates(model, t, point, rate);
  };
  if (any(lanes)) lanes = lanes && !is_inside(T(1), false);
  if (!any(lanes)) return lanes;
  T share(0), stride(1);
  ISOFLOW_ROLLED for (int round = 0; round < 56; ++round) {
    stride *= T(0.5);
    share += select(is_inside(share + stride, false), stride, T(0));
  }
  lanes = lanes && is_inside(share, true);
  lanes = lanes && model.sum([&](int i) { return abs(point[i] - member.x[i]); }) > T(0);
  model.copy_where(lanes, point, member.x);
  model.copy_where(lanes, rate, member.f);
  return lanes;
}

}  // namespace isoflow::detail
