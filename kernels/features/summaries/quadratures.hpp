// Integrals over the interpolant, for steppers that cannot carry them as variables.
#pragma once

#include <isoflow/kernels/features/events/samples.hpp>

namespace isoflow::detail {

// Clenshaw and Curtis's weights on the points of EventGrid.
struct QuadratureWeights {
  static constexpr double a[1][9] = {{1.0 / 126, 0.07310932460800908, 44.0 / 315,
                                      0.1808589293602449, 62.0 / 315, 0.1808589293602449,
                                      44.0 / 315, 0.07310932460800908, 1.0 / 126}};
};

// Adds the integrals over the step up to the fraction `last`, halving until the samples resolve
// them.
template <class M, class Curve>
ISOFLOW_OUTLINED void add_quadratures(M model, Member<M>& member, const Step<M>& step,
                                      const Curve& curve, const typename M::Scalar& last) {
  using T = typename M::Scalar;
  auto state = model.vector();
  Array<Array<T, M::quadratures>, event_points> values;
  Array<T, event_points> points;
  unroll<event_points>([&](auto k) { points[k] = T(node<EventGrid, decltype(k)::value>); });
  T from(0), width(1);
  for (auto pending = step.active && member.is_counting(); any(pending);) {
    const T to = min(from + width, last);
    for (int k = 0; k < event_points; ++k) {
      const T theta = select(pending, from + points[k] * (to - from), T(0));
      count_evaluations(member, pending, curve.at(model, theta, state));
      model.call([&](auto... /*team*/) {
        model.system->integrands(step.at(theta), static_cast<const T*>(state), model.p,
                                 values[k].data);
      });
    }
    typename M::Mask rough(false);
    for (int j = 0; j < M::quadratures; ++j) {
      const T size = abs(values[0][j]) + abs(values[4][j]) + abs(values[8][j]);
      rough = rough || T(1e-3) * tail_of<T>(values, j) > tolerance_of(*step.settings, 0, size);
    }
    const auto split = pending && rough && width > T(1.0 / 1024);
    const auto settled = pending && !split;
    for (int j = 0; j < M::quadratures; ++j)
      member.summaries.quadratures[j] += convert<typename M::Wide>(select(
          settled, step.h * (to - from) * combine<QuadratureWeights, 0, T>(values, j), T(0)));
    width = select(split, T(0.5) * (to - from), T(2) * width);
    from = select(settled, to, from);
    pending = pending && from < last;
  }
}

}  // namespace isoflow::detail
