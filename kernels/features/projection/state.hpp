// What a member's projections aim at, and what they have met.
#pragma once

#include <isoflow/kernels/abi/needs.hpp>
#include <isoflow/kernels/abi/system_traits.hpp>
#include <isoflow/kernels/base/fields.hpp>

namespace isoflow::detail {

template <class System, Needs Wanted>
struct ProjectionFacts {
  static constexpr int invariants = invariant_count<System>;
  // How many of them the kernel can hold.
  static constexpr int held = invariants == 0 || !covers(Wanted, need::projection) ? 0
                              : covers(Wanted, need::several)                      ? invariants
                                                                                   : 1;
  static constexpr bool paced = held > 0 && covers(Wanted, need::pace);
  static constexpr bool scales = held > 0 && covers(Wanted, need::scaling);
  static constexpr bool cycles = held > 0 && covers(Wanted, need::several);
  static constexpr bool guarded = held > 0 && covers(Wanted, need::guard);
  static constexpr bool audited = held > 0 && covers(Wanted, need::audit) &&
                                  !has_certain_invariants<System>;
  static constexpr int origin_count = extras_of<System>().acts ? invariants : 0;
};

// The invariants' values at the start of the run.
template <class T, int Count, bool Scales>
struct Anchors {
  static constexpr int fields = 2;
  Array<T, Count> initial;
  // 1/initial, or NaN where that is too near zero to scale towards
  IfUsed<Scales, Array<T, Count>> inverse;
};

template <class M>
struct ProjectionState {
  using T = typename M::Scalar;

  static constexpr int fields = 6;
  static constexpr int vectors = 1;
  // Each variable's unit in the scaled metric.
  IfUsed<M::paced, decltype(declval<M&>().vector())> pace;
  Anchors<T, M::held, M::scales> anchors;
  Array<T, M::origin_count> origins;  // the invariants' starting values, since an event last acted
  IfUsed<M::cycles, T> turn;          // the place in a cycle of projections
  IfUsed<M::scales, CountOf<T>> fallbacks;
  IfUsed<(M::held > 0), IndexOf<T>> dropped;  // a Count would make the lean GPU kernels spill

  ISOFLOW_FUNCTION explicit ProjectionState(M& model) : pace{model.vector()} {}
};

}  // namespace isoflow::detail
