// Runs a projection plan. The plan is the same on all lanes, so branching on it is free.
#pragma once

#include <isoflow/kernels/projection/conjugate.hpp>
#include <isoflow/kernels/projection/nonlinear.hpp>

namespace isoflow::detail {

template <class M>
ISOFLOW_OUTLINED typename M::Mask correct_one(const M& model, const Goal<M>& goal,
                                              const typename M::Mask& wanted, Out<M> x) {
  return GradientFlow<1, M>(goal).correct(model, wanted, x);
}

template <class M>
ISOFLOW_OUTLINED typename M::Mask correct_several(const M& model, const Goal<M>& goal,
                                                  const typename M::Mask& wanted, Out<M> x) {
  return GradientFlow<M::invariants, M>(goal).correct(model, wanted, x);
}

template <class M>
ISOFLOW_OUTLINED typename M::Mask scale_in_general(const M& model, const Goal<M>& goal,
                                                   const typename M::Mask& wanted, Out<M> x) {
  if constexpr (has_map<typename M::System>) {
    if (goal.stage.kind == ProjectionKind::conjugate)
      return project_conjugately(model, goal, wanted, x);
  }
  return project_linearly<false>(model, goal, wanted, x);
}

// Lean kernels take simple plans only, and make no calls, so that a GPU keeps all in registers.
template <bool Lean, class M>
ISOFLOW_FUNCTION void project_stage(const M& model, const Goal<M>& goal, typename M::Mask wanted,
                                    Out<M> x, Mishaps<typename M::Mask>& mishaps) {
  const ProjectionStage& stage = goal.stage;
  if (stage.kind == ProjectionKind::linear || stage.kind == ProjectionKind::conjugate) {
    if (stage.kind == ProjectionKind::linear && stage.series >= 0) {
      wanted = wanted && !dilate_by_series(model, goal, goal.excess(model, 0, x), wanted, x);
      if (!any(wanted)) return;
    }
    if constexpr (Lean) {
      wanted = wanted && !project_linearly<true>(model, goal, wanted, x);
    } else {
      wanted = wanted && !scale_in_general(model, goal, wanted, x);
    }
    if (!any(wanted)) return;
    mishaps.fell_back = mishaps.fell_back || wanted;
  }
  if constexpr (Lean) {
    wanted = GradientFlow<1, M>(goal).correct(model, wanted, x);
  } else if constexpr (M::invariants == 1) {
    wanted = correct_one(model, goal, wanted, x);
  } else {
    wanted = stage.count == 1 ? correct_one(model, goal, wanted, x)
                              : correct_several(model, goal, wanted, x);
  }
  mishaps.dropped = mishaps.dropped || wanted;
}

// Projects x, at time t, by the stage that is each member's turn.
template <bool Lean, class M>
ISOFLOW_FUNCTION Mishaps<typename M::Mask> project([[maybe_unused]] const M& model,
                                                   [[maybe_unused]] const ProjectionPlan& plan,
                                                   [[maybe_unused]] const Member<M>& member,
                                                   [[maybe_unused]] const typename M::Scalar& t,
                                                   [[maybe_unused]] const typename M::Mask& wanted,
                                                   [[maybe_unused]] Out<M> x) {
  Mishaps<typename M::Mask> mishaps;
  if constexpr (M::invariants > 0) {
    using T = typename M::Scalar;
    for (int s = 0; s < plan.stages; ++s) {
      const auto due = plan.stages == 1 ? wanted : wanted && member.turn == T(s);
      if (plan.stages > 1 && !any(due)) continue;
      project_stage<Lean>(model,
                          Goal<M>{plan.stage[s], plan.numbers, member.anchors, member.pace, t}, due,
                          x, mishaps);
    }
  }
  return mishaps;
}

}  // namespace isoflow::detail
