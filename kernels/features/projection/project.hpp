// Runs a projection plan. The plan is the same on all lanes, so branching on it is free.
#pragma once

#include <isoflow/kernels/features/projection/conjugate.hpp>
#include <isoflow/kernels/features/projection/usual.hpp>

namespace isoflow::detail {

// A move, two points and the gradients; or a conjugate scaling's images and series.
template <class M>
constexpr int projection_vectors() {
  return M::held == 0 ? 0 : M::held > 2 ? M::held + 3 : 5;
}

template <class M>
ISOFLOW_RARE typename M::Mask correct_one(const M& model, const Goal<M>& goal,
                                          const typename M::Mask& wanted, Out<M> x) {
  return GradientFlow<1, M>(goal).correct(model, wanted, x);
}

template <class M>
ISOFLOW_OUTLINED typename M::Mask correct_several(const M& model, const Goal<M>& goal,
                                                  const typename M::Mask& wanted, Out<M> x) {
  return GradientFlow<M::held, M>(goal).correct(model, wanted, x);
}

template <class M>
ISOFLOW_RARE typename M::Mask scale_in_general(const M& model, const Goal<M>& goal,
                                               const typename M::Mask& wanted, Out<M> x) {
  if constexpr (has_map<typename M::System> && M::needs(need::maps)) {
    if (goal.stage.kind == ProjectionKind::conjugate)
      return project_conjugately(model, goal, wanted, x);
  }
  return project_linearly(model, goal, wanted, x);
}

template <class M>
ISOFLOW_FUNCTION void project_stage(const M& model, const Goal<M>& goal, typename M::Mask wanted,
                                    Out<M> x, Mishaps<typename M::Mask>& mishaps) {
  const ProjectionStage& stage = goal.stage;
  if constexpr (M::needs(need::scaling)) {
    if (stage.kind == ProjectionKind::linear || stage.kind == ProjectionKind::conjugate) {
      const bool by_series = stage.kind == ProjectionKind::linear && stage.series >= 0;
      const auto excess = goal.excess(model, 0, x);
      if constexpr (M::guarded) {
        // A scaling may rightly be far longer than the step's error, so its residual is judged.
        const auto suspect =
            stage.count > 1
                ? wanted
                : wanted && (!(abs(excess) <=
                               goal.step->settings->rtol.template as<typename M::Scalar>()));
        if (goal.is_guarded() && any(suspect)) {
          wanted = wanted && (!suspect || release_unexplained<M::held>(model, goal, suspect, x));
        }
      }
      if (stage.count == 1) wanted = wanted && is_finite(goal.target(model, 0));
      if (by_series) {
        wanted = wanted && !dilate_by_series(model, goal, excess, wanted, x);
        if (!any(wanted)) return;
      }
      wanted = wanted && !scale_in_general(model, goal, wanted, x);
      if (!any(wanted)) return;
      mishaps.fell_back = mishaps.fell_back || wanted;
    }
  }
  if constexpr (has_usual_correction<M>) {
    if (is_usual(goal)) wanted = correct_as_usual(model, goal, wanted, x);
    if (!any(wanted)) return;
  }
  if constexpr (M::held == 1) {
    wanted = correct_one(model, goal, wanted, x);
  } else {
    wanted = stage.count == 1 ? correct_one(model, goal, wanted, x)
                              : correct_several(model, goal, wanted, x);
  }
  mishaps.dropped = mishaps.dropped || wanted;
}

// Projects x, which lies at the fraction θ of the step, by the stage that is each member's turn.
template <bool EndsStep, class M>
ISOFLOW_FUNCTION Mishaps<typename M::Mask> project(
    [[maybe_unused]] const M& model, [[maybe_unused]] const ProjectionPlan& plan,
    [[maybe_unused]] Member<M>& member, [[maybe_unused]] const Step<M>& step,
    [[maybe_unused]] const typename M::Scalar& theta,
    [[maybe_unused]] const typename M::Mask& wanted, [[maybe_unused]] Out<M> x,
    [[maybe_unused]] const typename M::Scalar& squared_error = 1) {
  Mishaps<typename M::Mask> mishaps;
  if constexpr (M::held > 0) {
    using T = typename M::Scalar;
    const auto& seen = model.visible();
    using Visible = remove_cvref_t<decltype(seen)>;
    const auto& seen_step = seen_as<Visible>(step);
    if constexpr (M::hidden > 0) model.sync();  // its rows have another stride in the arena
    const bool cycles = M::cycles && plan.stages > 1;
    for (int s = 0; s < (M::cycles ? plan.stages : min(plan.stages, 1)); ++s) {
      const auto due = cycles ? wanted && *member.projection.turn == T(s) : wanted;
      if (cycles && !any(due)) continue;
      const Goal<Visible> goal{plan.stage[s],
                               plan.numbers,
                               member.projection.anchors,
                               *member.projection.pace,
                               EndsStep ? step.t_end : step.at(theta),
                               &seen_step,
                               member.f,
                               theta * step.h,
                               squared_error,
                               EndsStep};
      project_stage(seen, goal, due, x, mishaps);
    }
    if constexpr (M::hidden > 0) model.sync();
  }
  return mishaps;
}

// Projects the end y of a step, on its active lanes.
template <class M>
ISOFLOW_FUNCTION Mishaps<typename M::Mask> project_step(const M& model, const ProjectionPlan& plan,
                                                        Member<M>& member, const Step<M>& step,
                                                        const typename M::Scalar& squared_error,
                                                        Out<M> y) {
  using T = typename M::Scalar;
  if (M::paced && plan.scaled) {
    const T per_time = select(step.active, rough_inverse(step.h), T(0));
    model.visible().for_each([&](int i) {
      T rate = (y[i] - step.x[i]) * per_time;
      // A steady drift is integrated exactly, and says nothing of where the errors are.
      if constexpr (M::Stepper::Control::kind == StepKind::adaptive)
        rate = select(step.active, rate - member.f[i], T(0));
      // A rejected trial may be NaN, which max ignores in its first argument.
      (*member.projection.pace)[i] = max(abs(rate), (*member.projection.pace)[i]);
    });
  }
  if constexpr (M::audited) {
    if (plan.audited != 0) audit(model, plan, member, step, y);
  }
  return project<true>(model, plan, member, step, T(1), step.active, y, squared_error);
}

// Counts an accepted step's mishaps, and moves its cycle on.
template <class M, class Mask>
ISOFLOW_FUNCTION void count_projection([[maybe_unused]] const ProjectionPlan& plan,
                                       [[maybe_unused]] Member<M>& member,
                                       [[maybe_unused]] const Mask& accepted,
                                       [[maybe_unused]] const Mishaps<Mask>& mishaps) {
  using T = typename M::Scalar;
  if (M::held > 0 && any(mishaps.fell_back || mishaps.dropped)) {
    if constexpr (M::scales)
      count_where(accepted && mishaps.fell_back, *member.projection.fallbacks);
    count_where(accepted && mishaps.dropped, *member.projection.dropped);
    *member.projection.dropped = min(*member.projection.dropped, IndexOf<T>(2e9));
  }
  if (M::cycles && plan.stages > 1) {
    const T next =
        select(*member.projection.turn < T(plan.stages - 1), *member.projection.turn + T(1), T(0));
    *member.projection.turn = select(accepted, next, *member.projection.turn);
  }
}

}  // namespace isoflow::detail
