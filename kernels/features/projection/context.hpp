// What every kind of projection is given, and what it reports.
#pragma once

#include <isoflow/kernels/steppers/control.hpp>

namespace isoflow::detail {

template <class M>
struct Goal {
  using T = typename M::Scalar;
  const ProjectionStage& stage;
  const BothPrecisions* numbers;
  Anchors<T, M::held, M::scales>& anchors;
  const T* pace;
  typename M::Time t;
  const Step<M>* step = nullptr;  // that led here; the guard needs it
  const T* start_rate = nullptr;
  T elapsed = T(0);          // of that step, signed
  T squared_error = T(1);    // its estimate, in tolerances
  bool may_release = false;  // an output must not change the member

  ISOFLOW_FUNCTION bool is_guarded() const { return M::guarded && stage.credible > 0; }

  // The most that the step should have erred by in component i, which is now `value`. A stepper
  // without error control does better than Euler's method, unless it is that.
  ISOFLOW_FUNCTION T allowed(int i, const T& value) const {
    const T size = max(abs(step->x[i]), abs(value));
    if constexpr (M::Stepper::Control::kind == StepKind::adaptive) {
      return tolerance_of(*step->settings, i, size);
    } else {
      const T euler = M::Stepper::order > 1 ? elapsed * start_rate[i] : T(0);
      return abs(value - step->x[i] - euler) + T(8 * epsilon<T>()) * size +
             step->settings->atol[i].template as<T>();
    }
  }

  // Of the step, squared and in tolerances: four times the estimate, but one at most. The floor
  // spares the slower way where nothing is at stake.
  ISOFLOW_FUNCTION T expected_error() const {
    return M::Stepper::Control::kind == StepKind::adaptive
               ? min(max(T(16) * squared_error, T(1e-4)), T(1))
               : T(1);
  }

  // An invariant that is let go has an anchor of NaN, which every projection leaves out.
  ISOFLOW_FUNCTION void release(int j, const typename M::Mask& lanes) const {
    FixedShape<M::held>{}.for_each([&](int slot) {
      if (M::held == 1 || slot == which(j))
        anchors.initial[slot] = select(lanes, T(not_a_number), anchors.initial[slot]);
    });
  }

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
    T inverse = pick(*anchors.inverse, j);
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

// The invariant whose anchor is in that slot.
template <class M>
ISOFLOW_FUNCTION int invariant_in(const ProjectionPlan& plan, int slot) {
  return M::held > 1 || !M::needs(need::any_invariant) ? slot : plan.first;
}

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

// The starting value from which the invariant's target would now be at `value`.
template <class M, class T>
ISOFLOW_FUNCTION T origin_of([[maybe_unused]] const M& model, [[maybe_unused]] int which,
                             [[maybe_unused]] const typename M::Time& t, const T& value) {
  T origin = value;
  for (int round = 0; has_target<typename M::System> && round < 8; ++round) {
    const T nudge = select(origin == T(0), T(1e-3), T(1e-3) * origin);
    const T now = model.target(which, t, origin);
    const T change = (now - value) * nudge / (model.target(which, t, origin + nudge) - now);
    origin -= select(is_finite(change), change, T(0));
  }
  return origin;
}

// At the start, or Again on `lanes`, where an event has acted. `model` is the visible one.
template <bool Again, class Visible, class M>
ISOFLOW_FUNCTION void anchor_invariants([[maybe_unused]] Visible model,
                                        [[maybe_unused]] const ProjectionPlan& plan,
                                        [[maybe_unused]] const typename M::Time& t,
                                        [[maybe_unused]] Member<M>& member,
                                        [[maybe_unused]] const typename M::Mask& lanes) {
  using T = typename M::Scalar;
  if constexpr (M::origin_count > 0) {
    for (int j = 0; j < M::invariants; ++j) {
      const T value = model.invariant(j, t, member.x);
      member.projection.origins[j] =
          Again ? select(lanes, origin_of(model, j, t, value), member.projection.origins[j])
                : value;
    }
  }
  if constexpr (M::held > 0) {
    if constexpr (!Again)
      *member.projection.turn = T(0), *member.projection.fallbacks = 0,
      *member.projection.dropped = 0;
    if constexpr (M::paced && !Again)
      model.for_each([&](int i) { (*member.projection.pace)[i] = T(0); });
    if constexpr (M::hidden > 0) model.sync();  // its rows have another stride in the arena
    auto gradient = model.vector();
    FixedShape<M::held>{}.for_each([&](int slot) {
      const int which = invariant_in<M>(plan, slot);
      if (((plan.used >> which) & 1U) == 0) return;
      const T value = model.gradient(which, t, member.x, gradient);
      T& anchor = member.projection.anchors.initial[slot];
      // One that was let go stays so.
      anchor = Again ? select(lanes && is_finite(anchor), origin_of(model, which, t, value), anchor)
                     : value;
      if (!M::scales || !plan.dilates) return;
      const auto usable = T(max_cancellation) * abs(value) > extent(model, member.x, gradient);
      const T inverse = select(usable, T(1) / value, T(not_a_number));
      (*member.projection.anchors.inverse)[slot] =
          Again ? select(lanes, inverse, (*member.projection.anchors.inverse)[slot]) : inverse;
    });
    if constexpr (M::hidden > 0) model.sync();
  }
}

}  // namespace isoflow::detail
