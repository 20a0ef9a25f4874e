// The middles of narrow bumps in the formulas, which no step may leap (src/graph/landmarks.hpp).
#pragma once

#include <isoflow/kernels/steppers/control.hpp>

namespace isoflow::detail {

// An error estimate cannot see a bump that lies between two stages.
template <class M, class T>
ISOFLOW_FUNCTION MaskOf<T> leaps_a_landmark(const M& model, const T& span, const Step<M>& step,
                                            In<M> y) {
  Array<T, landmark_count<typename M::System>> before, after;
  model.call([&](auto... /*team*/) {
    model.system->landmark_values(step.t, step.x, model.p, before.data);
    model.system->landmark_values(step.t_end, y, model.p, after.data);
  });
  MaskOf<T> leaps(false);
  for (int j = 0; j < landmark_count<typename M::System>; ++j)
    leaps = leaps || (before[j] * after[j] < T(0) && abs(before[j] - after[j]) > T(2));
  // One that jumps would be leapt by any step.
  return leaps &&
         abs(step.h) > T(1e-10) * span + T(64) * shortest_step<T>(convert<WideOf<T>>(step.t));
}

}  // namespace isoflow::detail
