// Moves a state onto its constraints (src/problem/constraints.hpp).
#pragma once

#include <isoflow/kernels/features/switches/switches.hpp>
#include <isoflow/kernels/steppers/linear_systems.hpp>

namespace isoflow::detail {

inline constexpr int constraint_vectors = 5;

template <class M>
ISOFLOW_FUNCTION typename M::Scalar violation(const M& model, const typename M::Time& t, In<M> x,
                                              Out<M> f) {
  using T = typename M::Scalar;
  model.write([&](auto... team) { model.system->residuals(team..., t, x, model.p, f); });
  model.for_each([&](int i) { f[i] = M::System::is_algebraic(i) ? f[i] : T(0); });
  return model.visible().sum([&](int i) { return abs(f[i]); });
}

// Newton's method, with steps halved until they help. A huge shift makes the stepper's own matrix
// keep M·x as it is. Returns the lanes that are not left unsettled.
template <class M>
ISOFLOW_OUTLINED typename M::Mask meet_constraints(M model, const typename M::Time& t,
                                                   typename M::Mask pending, Out<M> x,
                                                   int most_rounds = 4) {
  using T = typename M::Scalar;
  using Mask = typename M::Mask;
  constexpr bool is_single = sizeof(RealOf<T>) == 4;
  if (!any(pending)) return Mask(true);
  auto move = model.vector();
  auto trial = model.vector();
  auto left = model.vector();
  for (int round = 0; round < most_rounds && any(pending); ++round) {
    const T before = violation(model, t, x, move);
    {
      M inner = model;
      LinearSystem<M>(inner, t, x, T(is_single ? 1e24 : 1e120)).solve(inner, move);
    }
    const T size = model.sum([&](int i) { return abs(x[i]); });
    const T excess = model.sum([&](int i) {
      move[i] = select(abs(move[i]) < T(is_single ? 1e-18 : 1e-90), T(0), move[i]);
      return select(
          abs(move[i]) <= T(is_single ? 1e-4 : 1e-9) * abs(x[i]) + T(16 * epsilon<T>()) * size,
          T(0), T(1));
    });
    const Mask is_last = excess == T(0);
    Mask searching = pending;
    for (int halving = 0; halving < 30 && any(searching); ++halving) {
      model.for_each([&](int i) { trial[i] = x[i] + move[i], move[i] *= T(0.5); });
      const T after = violation(model, t, trial, left);
      // With tangents, the state may be there already.
      const Mask helps =
          searching && (is_last || after < before ||
                        (Mask(M::tangents > 0) && after <= before + T(64 * epsilon<T>()) * size));
      model.copy_where(helps, trial, x);
      searching = searching && !helps;
    }
    pending = pending && !is_last;
  }
  return !pending;
}

// A hidden constraint moves only the variables that those before it do not read, so a rod's length
// fixes the positions, and its derivative then the speeds.
template <class M>
ISOFLOW_OUTLINED typename M::Mask meet_hidden_constraints(M model, const typename M::Time& t,
                                                          typename M::Mask pending,
                                                          Member<M>& member) {
  using T = typename M::Scalar;
  T* const x = member.x;
  auto direction = model.vector();
  T moved(0), size(0);
  for (int sweep = 0; sweep < 500 && any(pending); ++sweep) {
    T longest(0);
    for (int which = 0; which < hidden_constraints<typename M::System>; ++which) {
      model.for_each([&](int i) { direction[i] = T(0); });
      T value;
      model.write([&](auto... team) {
        value = model.system->hidden_constraint(team..., which, t, static_cast<const T*>(x),
                                                model.p, static_cast<T*>(direction));
      });
      if constexpr (!M::large && !M::serial)
        value = model.sum(1, [&](int /*only*/) { return value; });
      const T squared = model.sum([&](int i) { return square(direction[i]); });
      const T amount = select(pending && value != T(0), value / squared, T(0));
      model.for_each([&](int i) { x[i] -= amount * direction[i]; });
      longest += abs(amount) * sqrt(squared);
      if (which < hidden_constraints<typename M::System> / (1 + M::tangents))
        moved += abs(amount) * sqrt(squared);
    }
    size = model.sum([&](int i) { return M::System::is_algebraic(i) ? T(0) : abs(x[i]); });
    pending = pending && !(longest <= T(8 * epsilon<T>()) * size);
  }
  add_notice(member, moved > T(1e-3) * size, Notice::start_moved);
  return !pending;
}

// At the start, and after a jump. Returns the lanes that now meet all constraints.
template <class M, class Job>
ISOFLOW_OUTLINED typename M::Mask make_consistent(const M& model, const Job& job, Member<M>& member,
                                                  const typename M::Mask& lanes) {
  const auto t = member.time(job);
  typename M::Mask is_met(true);
  if constexpr (hidden_constraints < typename M::System >> 0)
    is_met = meet_hidden_constraints(model, t, lanes, member);
  // The branches are those of the guess, at first.
  for (int round = 0; round < (M::modes > 0 ? 2 : 0); ++round) {
    meet_constraints(model, t, lanes, member.x, 60);
    if constexpr (M::modes > 0) choose_modes(model, job, member, lanes);
  }
  return is_met && meet_constraints(model, t, lanes, member.x, 60);
}

}  // namespace isoflow::detail
