// The features that a kernel can have. A Model has their facts as constants, and a Member their
// state.
#pragma once

#include <isoflow/kernels/features/clock/state.hpp>
#include <isoflow/kernels/features/data/state.hpp>
#include <isoflow/kernels/features/events/state.hpp>
#include <isoflow/kernels/features/noise/state.hpp>
#include <isoflow/kernels/features/outputs/state.hpp>
#include <isoflow/kernels/features/projection/state.hpp>
#include <isoflow/kernels/features/summaries/state.hpp>
#include <isoflow/kernels/features/switches/state.hpp>
#include <isoflow/kernels/features/tangents/state.hpp>

namespace isoflow::detail {

template <class System, class Recipe>
struct FeatureFacts : ClockFacts<System>,
                      DataFacts<System>,
                      EventFacts<System, !is_void_v<typename Recipe::Stepper>>,
                      NoiseFacts<System>,
                      ProjectionFacts<System, Recipe::needs>,
                      SummaryFacts<System>,
                      SwitchFacts<System>,
                      TangentFacts<System> {
  static constexpr bool is_narrow = is_narrow_in_step<System> != 0;
  // These two keep no state in a member.
  static constexpr bool lags = extras_of<System>().lagged > 0;
  static constexpr bool constrained = extras_of<System>().constrained;
  // Whether a switch can move the state: by an event that loops, or through a constraint.
  static constexpr bool jumps_at_switches =
      extras_of<System>().loops || (constrained && FeatureFacts::modes > 0);
  static constexpr bool takes_notices =
      lags || constrained || is_narrow || FeatureFacts::observes ||
      FeatureFacts::interrupts + FeatureFacts::counted + FeatureFacts::timed_switches > 0;
  static constexpr bool searches = FeatureFacts::watched + FeatureFacts::quadratures > 0;
  static constexpr bool looks_inside = searches || lags || FeatureFacts::observes ||
                                       (Recipe::needs & (need::outputs | need::orbits)) != 0;
};

template <class M>
struct FeatureStates {
  static constexpr int fields = 9;
  static constexpr int feature_vectors = ProjectionState<M>::vectors;
  ProjectionState<M> projection;
  ClockState<M> clock;
  IfUsed<M::looks_inside, OutputState<M>> outputs;
  IfUsed<M::observes, DataState<M>> data;
  EventState<M> events;
  IfUsed<(M::noises > 0), NoiseState<M>> noise;
  SummaryState<M> summaries;
  TangentState<M> tangents;
  IfUsed<M::takes_notices, typename M::Scalar> notices;  // 2ⁿ for each Notice n

  ISOFLOW_FUNCTION explicit FeatureStates(M& model) : projection(model) {}
};

}  // namespace isoflow::detail
