// Keeps projection from spoiling an answer. It should only ever remove a step's error; whatever
// else moves an invariant belongs to the solution, and that invariant is let go for that member.
#pragma once

#include <isoflow/kernels/features/projection/context.hpp>

namespace isoflow::detail {

// What evaluating an invariant can err by, from its value and its extent.
template <class T>
ISOFLOW_FUNCTION T round_off_of(const T& value, const T& extent) {
  return T(epsilon<T>()) * (T(2) * abs(value) + extent);
}

// Looks for residuals that no credible error of the step explains. At a step's end it lets their
// invariants go. Returns the lanes that can still be projected.
template <int Capacity, class M>
ISOFLOW_RARE typename M::Mask release_unexplained(M model, const Goal<M>& goal,
                                                  const typename M::Mask& wanted, In<M> x) {
  using T = typename M::Scalar;
  auto gradient = model.vector();
  auto usable = wanted;
  for (int j = 0; j < goal.template count<Capacity>(); ++j) {
    const T target = goal.target(model, j);
    const T residual = target - model.gradient(goal.which(j), goal.t, x, gradient);
    const T reach = model.sum([&](int i) { return abs(gradient[i]) * goal.allowed(i, x[i]); });
    const auto unexplained =
        wanted && abs(residual) > T(goal.stage.credible) * reach +
                                      T(16) * round_off_of(target, extent(model, x, gradient));
    if (goal.may_release) {
      goal.release(j, unexplained);
    } else {
      usable = usable && !unexplained;
    }
  }
  return usable;
}

// A drift below the tolerance passes for the steps' error, and adds up over many. So at each step's
// end the invariant's rate along the flow is compared with the terms that should cancel in it.
template <class M>
ISOFLOW_RARE void audit(M model, const ProjectionPlan& plan, Member<M>& member, const Step<M>& step,
                        In<M> end) {
  using T = typename M::Scalar;
  // A moving target's law only holds on the target, which the step's start is and its end is not.
  constexpr bool at_start = has_target<typename M::System>;
  const T* y = at_start ? step.x : end;
  const typename M::Time t = at_start ? step.t : step.t_end;
  // Of the tolerance. Nearly dependent invariants can magnify a residual 1e5 times.
  const T noticeable(1e-6);
  const T round_off(64 * epsilon<T>());
  auto rate = model.vector();
  auto gradient = model.vector();
  const auto& seen = model.visible();
  bool has_rate = false;
  for (int slot = 0; slot < M::held; ++slot) {
    const int which = invariant_in<M>(plan, slot);
    T& anchor = member.projection.anchors.initial[slot];
    if (((plan.audited >> which) & 1U) == 0 || !any(step.active && is_finite(anchor))) continue;
    if constexpr (M::noises > 0) {
      if (!has_rate)
        model.write([&](auto... team) {
          model.system->driven_rates(team..., t, y, model.p, static_cast<T*>(rate));
        });
    } else {
      if (!has_rate) model.rhs(t, y, rate);
    }
    has_rate = true;
    const T drift = abs(seen.drift(which, t, y, rate, anchor));
    const T gained = drift * abs(step.h);
    auto drifts = step.active && gained > (noticeable * step.settings->rtol.template as<T>() +
                                           T(4 * epsilon<T>())) *
                                              abs(anchor);
    if (!any(drifts)) continue;

    seen.gradient(which, t, y, gradient);
    const T terms = seen.sum([&](int i) { return abs(gradient[i] * rate[i]); });
    const T reach = seen.sum([&](int i) {
      const T size = max(abs(step.x[i]), abs(end[i]));
      return abs(gradient[i]) *
             (noticeable * tolerance_of(*step.settings, i, size) + round_off * size);
    });
    drifts = drifts && drift > T(4) * round_off * terms && gained > reach;
    anchor = select(drifts, T(not_a_number), anchor);
  }
}

// Counts the invariants that the finished member on lane `at` let go.
template <class M, class Job>
ISOFLOW_FUNCTION void count_released(const Job& job, const Member<M>& member, int at) {
  FixedShape<M::held>{}.for_each([&](int slot) {
    const int which = invariant_in<M>(job.projection, slot);
    if (((job.projection.used >> which) & 1U) != 0 &&
        !is_finite(lane(member.projection.anchors.initial[slot], at)))
      add_atomically(job.counters->diagnostics.released[which], 1);
  });
}

}  // namespace isoflow::detail
