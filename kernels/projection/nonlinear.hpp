// Correction along the gradients: one Runge–Kutta step of x′ = g(x) over unit time, where
// ∇Hⱼ·g = targetⱼ − Hⱼ(start). This constant rate has the same order as the paper's proportional
// one, and needs no logarithm, so it also serves invariants at or near zero.
//
// `newton` is the same with Euler steps, repeated until the residual is small.
#pragma once

#include <isoflow/kernels/projection/context.hpp>
#include <isoflow/kernels/projection/gram.hpp>

namespace isoflow::detail {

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
      const Mask better = improves(model, move, settled);
      model.copy_where(pending && better, move, x);
      dropped = dropped || (pending && !better);
      pending = pending && better && !settled;
      if (!any(pending)) break;
    }
    return dropped;
  }

 private:
  ISOFLOW_FUNCTION int count() const { return goal_.template count<Capacity>(); }

  // Every metric is the Euclidean one in the variables xᵢ/unitᵢ.
  ISOFLOW_FUNCTION void times_units(const M& model, T* v) const {
    const ProjectionStage& stage = goal_.stage;
    if (M::paced && stage.scaled) {
      model.for_each([&](int i) { v[i] *= goal_.pace[i]; });
    } else if (stage.units >= 0) {
      model.for_each([&](int i) { v[i] *= goal_.number(stage.units + i); });
    }
  }

  template <class Gradients>
  ISOFLOW_FUNCTION void solve(const M& model, Gradients& gradient, Array<T, Capacity>& weight,
                              T* move) const {
    for (int j = 0; j < count(); ++j) times_units(model, gradient[j]);
    if constexpr (Capacity == 1) {
      weight[0] = T(1);
      shortest_move(model, gradient[0], rate_[0], move);
    } else {
      shortest_move(model, count(), gradient, rate_, weight, move);
    }
    times_units(model, move);
  }

  // Sets the rates and takes Newton's step. Returns where its second-order terms are below
  // round-off.
  ISOFLOW_FUNCTION Mask first_move(M model, const T* x, T* move, Mask& pending) {
    auto gradient = model.template vectors<Capacity>();
    const T threshold = T(RealOf<T>(0.25) * sqrt(epsilon<T>()));
    const bool newton = goal_.stage.kind == ProjectionKind::newton;
    Mask small(true);
    Mask converged(newton);
    for (int j = 0; j < count(); ++j) {
      rate_[j] = goal_.target(model, j) - model.gradient(goal_.which(j), goal_.t, x, gradient[j]);
      const T size = size_[j] = extent(model, x, gradient[j]);
      small = small && abs(rate_[j]) <= threshold * size;
      if (newton) converged = converged && abs(rate_[j]) <= T(1e-13) * min(size, T(1));
    }
    pending = pending && !converged;
    solve(model, gradient, weight_, move);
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
      solve(model, gradient, unused, move);
      if (classical) model.for_each([&](int i) { sum[i] += T(stage < 3 ? 2 : 1) * move[i]; });
    }
    if (classical) model.for_each([&](int i) { move[i] = sum[i] / T(6); });
  }

  // Compares residuals as distances to the level sets. `settled` marks those now at round-off.
  ISOFLOW_FUNCTION Mask improves(const M& model, const T* candidate, Mask& settled) const {
    settled = Mask(true);
    T before(0);
    T after(0);
    for (int j = 0; j < count(); ++j) {
      const T residual =
          goal_.target(model, j) - model.invariant(goal_.which(j), goal_.t, candidate);
      settled = settled && abs(residual) <= T(2 * epsilon<T>()) * size_[j];
      const Mask counts = weight_[j] > T(0);
      before += select(counts, abs(rate_[j] * weight_[j]), T(0));
      after += select(counts, abs(residual * weight_[j]), T(0));
    }
    return after <= before && is_finite(model.sum([&](int i) { return candidate[i]; }));
  }

  const Goal<M>& goal_;
  Array<T, Capacity> rate_;
  Array<T, Capacity> size_;
  Array<T, Capacity> weight_;
};

}  // namespace isoflow::detail
