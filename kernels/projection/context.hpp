// What every kind of projection is given, and what it reports.
#pragma once

#include <isoflow/kernels/steppers/stepper.hpp>

namespace isoflow::detail {

template <class M>
struct Goal {
  using T = typename M::Scalar;
  const ProjectionStage& stage;
  const Figure* numbers;
  const Anchors<T, M::held>& anchors;
  const T* pace;
  typename M::Time t;

  ISOFLOW_FUNCTION T number(int place) const { return numbers[place].template as<T>(); }

  template <int Capacity>
  ISOFLOW_FUNCTION int count() const {
    return Capacity == 1 ? 1 : stage.count;
  }

  // The stage's invariant number j. Knowing that there is only one lets the compiler drop the
  // choice.
  ISOFLOW_FUNCTION int which(int j) const {
    return M::invariants > 1 && M::needs(need::any_invariant) ? stage.invariants[j] : 0;
  }

  ISOFLOW_FUNCTION T target(const M& model, int j) const {
    return model.target(which(j), t, pick(anchors.initial, j));
  }

  // H/target − 1, or NaN where the target is too near zero for that to mean anything.
  ISOFLOW_FUNCTION T excess(const M& model, int j, const T* x) const {
    const T aim = target(model, j);
    T inverse = pick(anchors.inverse, j);
    if constexpr (has_target<typename M::System>) inverse = T(1) / aim + nan_unless_finite(inverse);
    return (model.invariant(which(j), t, x) - aim) * inverse;
  }

 private:
  ISOFLOW_FUNCTION T pick(const Array<T, M::held>& values, int j) const {
    if (M::held == 1) return values[0];
#ifdef __CUDA_ARCH__
    // A run-time index would move the whole member from registers to local memory.
    T value = values[0];
    unroll<M::held>([&](int i) { value = i == which(j) ? values[i] : value; });
    return value;
#else
    return values[which(j)];
#endif
  }
};

template <class Mask>
struct Mishaps {
  Mask fell_back = Mask(false);
  Mask dropped = Mask(false);
};

// Σ|xᵢ·∂H/∂xᵢ|: the size of H's terms before they cancel, whatever the units.
template <class M>
ISOFLOW_FUNCTION typename M::Scalar extent(const M& model, In<M> x, In<M> gradient) {
  return model.sum([&](int i) { return abs(x[i] * gradient[i]); });
}

// Scaling magnifies a step's error by about extent/|H|, so beyond this ratio it does harm.
inline constexpr double max_cancellation = 1e3;

template <class M>
ISOFLOW_FUNCTION void start_projection([[maybe_unused]] M model,
                                       [[maybe_unused]] const ProjectionPlan& plan,
                                       [[maybe_unused]] const typename M::Time& t,
                                       [[maybe_unused]] Member<M>& member) {
  using T = typename M::Scalar;
  if constexpr (M::held > 0) {
    member.turn = T(0);
    if constexpr (M::paced) model.for_each([&](int i) { member.pace[i] = T(0); });
    auto gradient = model.vector();
    FixedShape<M::held>{}.for_each([&](int slot) {
      const int which = M::held > 1 || !M::needs(need::any_invariant) ? slot : plan.first;
      if (((plan.used >> which) & 1U) == 0) return;
      const T value = member.anchors.initial[slot] = model.gradient(which, t, member.x, gradient);
      if (!Member<M>::scales || !plan.dilates) return;
      const auto usable = T(max_cancellation) * abs(value) > extent(model, member.x, gradient);
      member.anchors.inverse[slot] = select(usable, T(1) / value, T(not_a_number));
    });
  }
}

}  // namespace isoflow::detail
