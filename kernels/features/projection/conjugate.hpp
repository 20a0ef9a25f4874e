// Scaling in other coordinates: x ← φ⁻¹(exp(sA) φ(x)).
#pragma once

#include <isoflow/kernels/features/projection/linear.hpp>

namespace isoflow::detail {

// The guard's bound on |Δx|/|Δφ|, which is the norm of Dφ⁻¹ along the correction itself.
inline constexpr double max_magnification = 8;

// Returns the lanes that it served; the others keep their state.
template <class M>
ISOFLOW_FUNCTION typename M::Mask project_conjugately(M model, const Goal<M>& goal,
                                                      const typename M::Mask& wanted, Out<M> x) {
  using T = typename M::Scalar;
  using Mask = typename M::Mask;
  const int which = goal.which(0);
  Array<T, 1> excess;
  excess[0] = goal.excess(model, 0, x);
  auto image = model.vector();
  auto scaled = model.vector();
  model.write([&] {
    model.system->map(which, goal.t, static_cast<In<M>>(x), model.p, static_cast<T*>(image));
  });
  model.copy(image, scaled);

  Mask served = goal.stage.series >= 0 ? dilate_by_series(model, goal, excess[0], wanted, scaled)
                                       : Mask(false);
  Mask unchecked(false);
  if (any(wanted && !served)) {
    auto far = model.vector();
    model.copy(image, far);
    unchecked = dilate(model, goal, excess, wanted && !served, far);
    model.copy_where(unchecked, far, scaled);
  }

  auto candidate = model.vector();
  model.write([&] {
    model.system->inverse(which, goal.t, static_cast<const T*>(scaled), static_cast<const T*>(x),
                          model.p, static_cast<T*>(candidate));
  });
  if (any(unchecked))
    served = served || (unchecked && lessens_excess(model, goal, excess, candidate));

  const T moved = model.sum([&](int i) { return abs(candidate[i] - x[i]); });
  served = served && is_finite(moved);
  if (goal.stage.falls_back) {
    const T allowed =
        model.sum([&](int i) { return abs(scaled[i] - image[i]) + T(epsilon<T>()) * abs(x[i]); });
    served = served && moved <= T(max_magnification) * allowed;
  }
  model.copy_where(served, candidate, x);
  return served;
}

}  // namespace isoflow::detail
