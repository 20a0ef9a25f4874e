// Scaling onto the level set: z ← c + exp(Σⱼ sⱼAⱼ)(z − c), with sⱼ = log(targetⱼ/Hⱼ).
// The excess d = H/target − 1 comes from the state; z is the state or its image under a map.
#pragma once

#include <isoflow/kernels/features/projection/context.hpp>

namespace isoflow::detail {

// The usual case, one diagonal generator and a tiny excess, needs no logarithm or root: three terms
// of the binomial series are exact. Returns the lanes that it served.
template <class M>
ISOFLOW_FUNCTION typename M::Mask dilate_by_series(const M& model, const Goal<M>& goal,
                                                   const typename M::Scalar& excess,
                                                   const typename M::Mask& wanted, Out<M> z) {
  using T = typename M::Scalar;
  const auto served =
      wanted && square(square(excess)) < goal.stage.series_reach.template as<T>() * T(epsilon<T>());
  const T d = select(served, excess, T(0));
  model.for_each([&](int i) {
    const int c = goal.stage.series + 3 * i;
    z[i] += (z[i] * d) * (goal.number(c) + d * (goal.number(c + 1) + d * goal.number(c + 2)));
  });
  return served;
}

template <class M>
ISOFLOW_FUNCTION typename M::Scalar off_centre(const Goal<M>& goal, In<M> z, int i) {
  return goal.stage.centre < 0 ? z[i] : z[i] - goal.number(goal.stage.centre + i);
}

// Adds (exp(Σ sⱼAⱼ) − I)(z − c) to z by Taylor's series. Returns the lanes where that converged.
template <int Capacity, class M>
ISOFLOW_FUNCTION typename M::Mask apply_exponential(M model, const Goal<M>& goal,
                                                    const Array<typename M::Scalar, Capacity>& s,
                                                    typename M::Mask pending, Out<M> z) {
  using T = typename M::Scalar;
  constexpr int max_terms = is_floating_point_v<RealOf<T>> ? 30 : 1000;
  const int n = model.size();
  auto term = model.vector();
  auto next = model.vector();
  model.for_each([&](int i) { term[i] = off_centre(goal, z, i); });
  for (int power = 1; power <= max_terms && any(pending); ++power) {
    model.sync();
    model.for_each([&](int i) {
      T sum(0);
      for (int j = 0; j < goal.template count<Capacity>(); ++j) {
        const int row = goal.stage.generators + (j * n + i) * n;
        T product(0);
        for (int l = 0; l < n; ++l) product += goal.number(row + l) * term[l];
        sum += s[j] * product;
      }
      next[i] = sum / T(power);
    });
    model.sync();
    const T unsettled = model.sum([&](int i) {
      const T before = z[i];
      term[i] = next[i];
      z[i] = select(pending, before + next[i], before);
      return abs(z[i] - before);
    });
    pending = pending && unsettled > T(0);
  }
  return !pending;
}

// Any generators and any excess of moderate size. Returns the lanes that it served; z is undefined
// on the others.
template <int Capacity, class M>
ISOFLOW_FUNCTION typename M::Mask dilate(const M& model, const Goal<M>& goal,
                                         const Array<typename M::Scalar, Capacity>& excess,
                                         typename M::Mask wanted, Out<M> z) {
  using T = typename M::Scalar;
  const int count = goal.template count<Capacity>();
  Array<T, Capacity> s{};
  // Far from the target the step is wrong in earnest, or H is passing through zero.
  for (int j = 0; j < count; ++j) wanted = wanted && abs(excess[j]) < T(0.5);
  if (!any(wanted)) return wanted;
  for (int j = 0; j < count; ++j) s[j] = -log1p(excess[j]);
  if constexpr (M::needs(need::matrices)) {
    if (!goal.stage.diagonal) return wanted && apply_exponential(model, goal, s, wanted, z);
  }

  model.for_each([&](int i) {
    T exponent(0);
    for (int j = 0; j < count; ++j)
      exponent += s[j] * goal.number(goal.stage.generators + j * model.size() + i);
    z[i] += off_centre(goal, z, i) * expm1(exponent);
  });
  return wanted;
}

// Whether the excess at `candidate` is no greater than before, give or take round-off.
template <int Capacity, class M>
ISOFLOW_FUNCTION typename M::Mask lessens_excess(const M& model, const Goal<M>& goal,
                                                 const Array<typename M::Scalar, Capacity>& excess,
                                                 In<M> candidate) {
  using T = typename M::Scalar;
  T before = T(4 * max_cancellation) * T(epsilon<T>());
  T after(0);
  for (int j = 0; j < goal.template count<Capacity>(); ++j) {
    before += abs(excess[j]);
    after += abs(goal.excess(model, j, candidate));
  }
  return after <= before && is_finite(model.sum([&](int i) { return candidate[i]; }));
}

// Returns the lanes that it served; the others keep their state.
template <class M>
ISOFLOW_FUNCTION typename M::Mask project_linearly(M model, const Goal<M>& goal,
                                                   const typename M::Mask& wanted, Out<M> x) {
  constexpr int capacity = M::held;
  Array<typename M::Scalar, capacity> excess;
  for (int j = 0; j < goal.template count<capacity>(); ++j) excess[j] = goal.excess(model, j, x);
  auto candidate = model.vector();
  model.copy(x, candidate);
  auto served = dilate(model, goal, excess, wanted, candidate);
  if (!any(served)) return served;
  served = served && lessens_excess(model, goal, excess, candidate);
  model.copy_where(served, candidate, x);
  return served;
}

}  // namespace isoflow::detail
