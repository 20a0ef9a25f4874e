// Correction along the gradients: one Runge–Kutta step of x′ = g(x) over unit time, where
// ∇Hⱼ·g = targetⱼ − Hⱼ(start). This constant rate has the same order as the paper's proportional
// one, and needs no logarithm, so it also serves invariants at or near zero.
//
// `newton` is the same with Euler steps, repeated until the residual is small.
#pragma once

#include <isoflow/kernels/features/projection/gram.hpp>
#include <isoflow/kernels/features/projection/guard.hpp>

namespace isoflow::detail {

// After Newton's step for a residual below this share of the extent, what is left is round-off.
template <class T>
ISOFLOW_FUNCTION T small_share() {
  return T(RealOf<T>(0.25) * sqrt(epsilon<T>()));
}

// A step has `left` that `share` of the residual. Going on along its line leaves 2·share·left.
template <class T>
ISOFLOW_FUNCTION MaskOf<T> extension_suffices(const T& share, const T& left, const T& extent) {
  return abs(share) < T(1e-3) && abs(share * left) < T(0.25 * epsilon<T>()) * extent;
}

// Capacity is 1 for one invariant, and otherwise all that the system has.
template <int Capacity, class M>
class GradientFlow {
  using T = typename M::Scalar;
  using Mask = typename M::Mask;

 public:
  ISOFLOW_FUNCTION explicit GradientFlow(const Goal<M>& goal) : goal_(goal) {}

  // Returns the lanes whose correction was dropped.
  ISOFLOW_FUNCTION Mask correct(M model, Mask pending, T* x) {
    auto move = model.vector();
    Mask dropped(false);
    for (int iteration = 0; iteration < goal_.stage.iterations; ++iteration) {
      Mask small = first_move(model, x, move, pending);
      if constexpr (M::guarded) {
        const Mask oversize = goal_.is_guarded()
                                  ? pending && !fits(model, x, move, goal_.expected_error())
                                  : Mask(false);
        if (any(oversize)) rein_in(model, x, move, oversize, small, pending, dropped);
      }
      // A small move is exact to round-off as it stands, and needs neither stages nor a check.
      small = small && pending;
      model.for_each([&](int i) { x[i] = select(small, x[i] + move[i], x[i]); });
      pending = pending && !small;
      if (!any(pending)) break;

      if constexpr (M::needs(need::refinement)) {
        if (goal_.stage.order > 1) refine_move(model, x, move);
      }
      model.for_each([&](int i) { move[i] += x[i]; });
      Mask settled;
      T left;
      const Mask better = improves(model, move, settled, left);
      // In single precision a move is nearly always small, and a GPU has no registers to spare.
      if constexpr (Capacity == 1 && !is_same_v<RealOf<T>, float>) {
        if (goal_.stage.kind != ProjectionKind::newton && iteration + 1 < goal_.stage.iterations)
          settled = settled || extend(model, x, left, !settled, move);
      }
      model.copy_where(pending && better, move, x);
      dropped = dropped || (pending && !better);
      pending = pending && better && !settled;
      if (!any(pending)) break;
    }
    return dropped;
  }

 private:
  ISOFLOW_FUNCTION int count() const { return goal_.template count<Capacity>(); }

  ISOFLOW_FUNCTION Mask fits(const M& model, const T* x, const T* move,
                             const T& squared_error) const {
    return model.sum([&](int i) {
      return square(move[i] * crude_inverse(goal_.allowed(i, x[i])));
    }) <= T(model.size()) * squared_error;
  }

  // A metric that suits most steps can still push far along a gradient that is almost zero, or
  // swamp a tiny component. The shortest move in units of the tolerance cannot exceed the step's
  // error.
  ISOFLOW_RARE void rein_in(const M& model, const T* x, T* move, const Mask& oversize, Mask& small,
                            Mask& pending, Mask& dropped) {
    pending = pending && (!oversize || release_unexplained<Capacity>(model, goal_, oversize, x));
    in_tolerances_ = in_tolerances_ || oversize;
    if constexpr (ScalarTraits<T>::width == 1) {
      small = first_move<true>(model, x, move, pending);
    } else {  // the other lanes keep their bits
      M inner = model;
      auto reined = inner.vector();
      GradientFlow again = *this;
      Mask wanted = pending;
      const Mask now_small = again.template first_move<true>(inner, x, reined, wanted);
      small = (oversize && now_small) || (!oversize && small);
      pending = pending && (!oversize || wanted);
      inner.copy_where(oversize, reined, move);
      for (int j = 0; j < count(); ++j) {
        rate_[j] = select(oversize, again.rate_[j], rate_[j]);
        weight_[j] = select(oversize, again.weight_[j], weight_[j]);
      }
    }
    const Mask refused =
        oversize && pending && !fits(model, x, move, square(T(goal_.stage.credible)));
    dropped = dropped || refused;
    pending = pending && !refused;
  }

  // Every metric is the Euclidean one in the variables xᵢ/unitᵢ.
  template <bool Reined>
  ISOFLOW_FUNCTION void times_units(const M& model, [[maybe_unused]] const T* x, T* v) const {
    const ProjectionStage& stage = goal_.stage;
    const auto scale = [&](auto unit) {
      model.for_each([&](int i) {
        if constexpr (Reined) {
          v[i] *= select(in_tolerances_, goal_.allowed(i, x[i]), unit(i));
        } else {
          v[i] *= unit(i);
        }
      });
    };
    if (M::paced && stage.scaled) {
      scale([&](int i) { return goal_.pace[i]; });
    } else if (Reined || stage.units >= 0) {
      scale([&](int i) { return stage.units >= 0 ? goal_.number(stage.units + i) : T(1); });
    }
  }

  template <bool Reined, class Gradients>
  ISOFLOW_FUNCTION void solve(const M& model, const T* x, Gradients& gradient,
                              Array<T, Capacity>& weight, T* move) const {
    for (int j = 0; j < count(); ++j) times_units<Reined>(model, x, gradient[j]);
    if constexpr (Capacity == 1) {
      weight[0] = T(1);
      shortest_move(model, gradient[0], rate_[0], move);
    } else {
      shortest_move(model, count(), gradient, rate_, weight, move);
    }
    times_units<Reined>(model, x, move);
  }

  // Sets the rates and takes Newton's step. Returns where its second-order terms are below
  // round-off.
  template <bool Reined = false>
  ISOFLOW_FUNCTION Mask first_move(M model, const T* x, T* move, Mask& pending) {
    auto gradient = model.template vectors<Capacity>();
    const T threshold = small_share<T>();
    const bool newton = goal_.stage.kind == ProjectionKind::newton;
    Mask small(true);
    Mask off_target(false);
    for (int j = 0; j < count(); ++j) {
      const T target = goal_.target(model, j);
      rate_[j] = target - model.gradient(goal_.which(j), goal_.t, x, gradient[j]);
      const T size = size_[j] = extent(model, x, gradient[j]);
      // A residual within its own round-off says nothing of the step's error.
      if (goal_.is_guarded())
        rate_[j] = select(abs(rate_[j]) <= round_off_of(target, size), T(0), rate_[j]);
      // Both tests are written so that an invariant that was let go, whose rate is NaN, has no say.
      small = small && !(abs(rate_[j]) > threshold * size);
      off_target = off_target || abs(rate_[j]) > (newton ? T(1e-13) * min(size, T(1)) : T(0));
    }
    pending = pending && off_target;
    solve<Reined>(model, x, gradient, weight_, move);
    if (!Reined && goal_.is_guarded()) return small;  // the guard has a stricter test of the move
    const auto length = [&](const T* v) { return model.sum([&](int i) { return abs(v[i]); }); };
    // Nearly dependent gradients make a long move of a small residual, and NaN must not pass.
    return small && length(move) <= T(4) * threshold * length(x);
  }

  // The midpoint rule or the classical Runge–Kutta method, from Euler's `move`.
  ISOFLOW_FUNCTION void refine_move(M model, const T* x, T* move) const {
    const bool classical = goal_.stage.order == 4;
    auto sum = model.vector();
    auto point = model.vector();
    auto gradient = model.template vectors<Capacity>();
    Array<T, Capacity> unused;
    model.copy(move, sum);
    for (int stage = 1; stage < goal_.stage.order; ++stage) {
      const T reach(stage < 3 ? 0.5 : 1);
      model.for_each([&](int i) { point[i] = x[i] + reach * move[i]; });
      for (int j = 0; j < count(); ++j) model.gradient(goal_.which(j), goal_.t, point, gradient[j]);
      solve<M::guarded>(model, x, gradient, unused, move);
      if (classical) model.for_each([&](int i) { sum[i] += T(stage < 3 ? 2 : 1) * move[i]; });
    }
    if (classical) model.for_each([&](int i) { move[i] = sum[i] / T(6); });
  }

  // Compares residuals as distances to the level sets. `settled` marks those now at round-off, and
  // `residual` is the last invariant's.
  ISOFLOW_FUNCTION Mask improves(const M& model, const T* candidate, Mask& settled,
                                 T& residual) const {
    settled = Mask(true);
    T before(0);
    T after(0);
    for (int j = 0; j < count(); ++j) {
      residual = goal_.target(model, j) - model.invariant(goal_.which(j), goal_.t, candidate);
      settled = settled && !(abs(residual) > T(2 * epsilon<T>()) * size_[j]);
      const Mask counts = weight_[j] > T(0);
      before += select(counts, abs(rate_[j] * weight_[j]), T(0));
      after += select(counts, abs(residual * weight_[j]), T(0));
    }
    return after <= before && is_finite(model.sum([&](int i) { return candidate[i]; }));
  }

  // Goes on along the same line. Returns the lanes that then need no further gradient.
  ISOFLOW_FUNCTION Mask extend(const M& model, const T* x, const T& left, const Mask& wanted,
                               T* candidate) const {
    const T share = left / rate_[0];
    const Mask suffices = wanted && extension_suffices(share, left, size_[0]);
    model.for_each(
        [&](int i) { candidate[i] += select(suffices, share * (candidate[i] - x[i]), T(0)); });
    return suffices;
  }

  const Goal<M>& goal_;
  Mask in_tolerances_ = Mask(false);
  Array<T, Capacity> rate_;
  Array<T, Capacity> size_;
  Array<T, Capacity> weight_;
};

}  // namespace isoflow::detail
