// What the formulas can do over a whole step, from generated interval arithmetic
// (src/graph/narrow_features.hpp).
#pragma once

#include <isoflow/kernels/steppers/control.hpp>

namespace isoflow::detail {

// Bounds on the visible state over a stretch of time, with its end.
template <class M>
struct StateBox {
  using T = typename M::Scalar;
  decltype(declval<M&>().vector()) end, low, high;

  // The state follows a parabola from x to y, whose middle control point is control(i).
  template <class Control>
  ISOFLOW_FUNCTION StateBox(M& model, const T* x, const T* y, Control control)
      : end(model.vector()), low(model.vector()), high(model.vector()) {
    model.for_each([&](int i) {
      if (M::hidden > 0 && i >= M::extras().variables) return;
      const T middle = control(i);
      const T least = min(middle, min(x[i], y[i])), most = max(middle, max(x[i], y[i]));
      // No shorter step would resolve what only rounding has moved.
      const auto is_still = most - least <= T(8 * epsilon<T>()) * abs(x[i]);
      end[i] = select(is_still, x[i], y[i]);
      low[i] = select(is_still, x[i], least);
      high[i] = select(is_still, x[i], most);
    });
  }
};

enum class Sampler { stepper, search };

template <Sampler Who, bool Thorough, class M>
ISOFLOW_FUNCTION typename M::Mask fails_test(const M& model, const typename M::Time& from,
                                             const typename M::Time& to, In<M> x, In<M> end,
                                             In<M> low, In<M> high) {
  typename M::Scalar count;
  const auto& system = *model.system;
  model.call([&](auto... team) {
    if constexpr (Who == Sampler::stepper && Thorough) {
      count = system.finds_in_step(team..., from, to, x, end, low, high, model.p);
    } else if constexpr (Who == Sampler::stepper) {
      count = system.suspects_in_step(team..., from, to, x, end, low, high, model.p);
    } else if constexpr (Thorough) {
      count = system.finds_in_search(team..., from, to, x, end, low, high, model.p);
    } else {
      count = system.suspects_in_search(team..., from, to, x, end, low, high, model.p);
    }
  });
  return count > typename M::Scalar(0);
}

template <class M, class K>
ISOFLOW_RARE typename M::Mask finds_narrow_feature(M model, const Step<M>& step, const K& k,
                                                   In<M> y) {
  const StateBox<M> box(model, step.x, y,
                        [&](int i) { return M::Stepper::control_point(step, k, i); });
  return fails_test<Sampler::stepper, true>(model, step.t, step.t_end, step.x, box.end, box.low,
                                            box.high);
}

// The wanted lanes whose step to y may pass over a pulse, a ramp or a pole, which the error
// estimate would not see.
template <class M, class Job, class K>
ISOFLOW_FUNCTION typename M::Mask leaps_a_feature(const M& model, const Job& job,
                                                  const Member<M>& member, const Step<M>& step,
                                                  const K& k, In<M> y, typename M::Mask wanted) {
  using T = typename M::Scalar;
  M scratch = model;
  const StateBox<M> box(scratch, step.x, y,
                        [&](int i) { return M::Stepper::control_point(step, k, i); });
  wanted = wanted && fails_test<Sampler::stepper, false>(scratch, step.t, step.t_end, step.x,
                                                         box.end, box.low, box.high);
  if (!any(wanted)) return wanted;
  // What is narrower than the time can resolve is left to the error estimate.
  const T shortest = T(64) * shortest_step<T>(member.t) + convert<T>(member.instant(job));
  return wanted && abs(step.h) > shortest && finds_narrow_feature(model, step, k, y);
}

// The least and greatest value, over a step, of each event's function, margin and function whose
// peak is wanted.
template <class M>
struct WatchedRanges {
  using T = typename M::Scalar;
  static constexpr bool are_known = has_ranges<typename M::System> != 0 && M::Stepper::bounds_steps;
  Array<T, 2 * M::watched> bounds;

  template <class K>
  ISOFLOW_FUNCTION WatchedRanges([[maybe_unused]] M model, [[maybe_unused]] const Step<M>& step,
                                 [[maybe_unused]] const K& k, [[maybe_unused]] In<M> y) {
    if constexpr (are_known) {
      auto least = model.vector();
      auto most = model.vector();
      model.for_each([&](int i) {
        if (M::hidden == 0 || i < M::extras().variables)
          M::Stepper::range(step, k, y, i, least[i], most[i]);
      });
      model.call([&](auto... /*team*/) {
        model.system->ranges(step.t, step.t_end, static_cast<const T*>(least),
                             static_cast<const T*>(most), model.p, bounds.data);
      });
    }
  }

  ISOFLOW_FUNCTION const T& low(int j) const { return bounds[2 * j]; }
  ISOFLOW_FUNCTION const T& high(int j) const { return bounds[2 * j + 1]; }
};

}  // namespace isoflow::detail
