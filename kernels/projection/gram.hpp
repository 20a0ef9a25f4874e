// The shortest move g with ∇Hⱼ·g = rateⱼ for several invariants, whose gradients may be dependent.
#pragma once

#include <isoflow/kernels/model.hpp>

namespace isoflow::detail {

// Solves gram·λ = rate in place, for a Gram matrix of unit vectors, by Gauss–Jordan elimination.
// Each lane pivots on its own largest remaining diagonal. That is the squared sine of the angle
// between a gradient and those already used; once it is negligible the rest get λ = 0, because
// solving for them would magnify round-off and the step's own error.
template <class T, int Capacity>
ISOFLOW_FUNCTION void solve_rank_revealing(int count, Array<Array<T, Capacity>, Capacity>& gram,
                                           Array<T, Capacity>& rate) {
  using Mask = MaskOf<T>;
  const T negligible(std::is_same_v<RealOf<T>, float> ? 1e-4 : 1e-10);
  Array<Mask, Capacity> used;
  for (int j = 0; j < count; ++j) used[j] = Mask(false);

  for (int round = 0; round < count; ++round) {
    T largest = negligible;
    T pivot(-1);
    for (int j = 0; j < count; ++j) {
      const Mask better = !used[j] && gram[j][j] > largest;
      largest = select(better, gram[j][j], largest);
      pivot = select(better, T(j), pivot);
    }
    const T inverse = T(1) / largest;

    Array<Mask, Capacity> chosen;
    Array<T, Capacity> row;
    T row_rate(0);
    for (int l = 0; l < count; ++l) row[l] = T(0);
    for (int j = 0; j < count; ++j) {
      chosen[j] = pivot == T(j);
      used[j] = used[j] || chosen[j];
      row_rate = select(chosen[j], rate[j] * inverse, row_rate);
      for (int l = 0; l < count; ++l) row[l] = select(chosen[j], gram[j][l] * inverse, row[l]);
    }
    for (int j = 0; j < count; ++j) {
      T factor(0);
      for (int l = 0; l < count; ++l) factor = select(chosen[l], gram[j][l], factor);
      rate[j] = select(chosen[j], row_rate, rate[j] - factor * row_rate);
      for (int l = 0; l < count; ++l)
        gram[j][l] = select(chosen[j], row[l], gram[j][l] - factor * row[l]);
    }
  }
  for (int j = 0; j < count; ++j) rate[j] = select(used[j], rate[j], T(0));
}

// Also gives 1/|∇Hⱼ|, or 0 for a gradient that vanishes or is not finite, which is left out.
template <int Capacity, class M, class Gradients>
ISOFLOW_FUNCTION void shortest_move(const M& model, int count, Gradients& gradient,
                                    const Array<typename M::Scalar, Capacity>& rate,
                                    Array<typename M::Scalar, Capacity>& inverse_length,
                                    Out<M> move) {
  using T = typename M::Scalar;
  const auto dot = [&](int j, int l) {
    return model.sum([&](int i) { return gradient[j][i] * gradient[l][i]; });
  };

  if constexpr (Capacity == 1) {
    const T squared = dot(0, 0);
    const auto usable = squared > tiny<T>();
    inverse_length[0] = T(1);  // with nothing to weigh it against, the length does not matter
    const T multiplier = select(usable, rate[0] / squared, T(0));
    model.for_each([&](int i) { move[i] = multiplier * gradient[0][i]; });
  } else {
    Array<Array<T, Capacity>, Capacity> gram;
    Array<T, Capacity> multiplier;
    for (int j = 0; j < count; ++j) {
      const T squared = dot(j, j);
      const auto usable = squared > tiny<T>() && is_finite(squared) && is_finite(rate[j]);
      inverse_length[j] = select(usable, inverse_sqrt(squared), T(0));
      model.for_each([&](int i) {
        gradient[j][i] = select(usable, gradient[j][i] * inverse_length[j], T(0));
      });
      multiplier[j] = select(usable, rate[j] * inverse_length[j], T(0));
      gram[j][j] = select(usable, T(1), T(0));
      for (int l = 0; l < j; ++l) gram[j][l] = gram[l][j] = dot(j, l);
    }
    solve_rank_revealing(count, gram, multiplier);
    model.for_each([&](int i) {
      T sum(0);
      for (int j = 0; j < count; ++j) sum += multiplier[j] * gradient[j][i];
      move[i] = sum;
    });
  }
}

}  // namespace isoflow::detail
