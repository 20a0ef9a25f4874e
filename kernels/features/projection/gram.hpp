// The shortest move g with ∇Hⱼ·g = rateⱼ, also when the gradients are dependent.
#pragma once

#include <isoflow/kernels/member/model.hpp>

namespace isoflow::detail {

// visit(j) for j below `count`, which is at most Capacity; unrolled if that is small.
template <int Capacity, class Visit>
ISOFLOW_FUNCTION void for_invariants(int count, Visit visit) {
  if constexpr (Capacity <= 4) {
    FixedShape<Capacity>{}.for_each([&](int j) {
      if (j < 2 || j < count) visit(j);
    });
  } else {
    for (int j = 0; j < count; ++j) visit(j);
  }
}

// Solves gram·λ = rate in place, for the lower triangle of a Gram matrix of at least two unit
// vectors, by a Cholesky factorisation in which each lane pivots on its own largest remaining
// diagonal. That is the squared sine of the angle between a gradient and those already used; once
// it is negligible the rest get λ = 0, because solving for them would magnify round-off and the
// step's own error.
template <class T, int Capacity>
ISOFLOW_FUNCTION void solve_rank_revealing(int count, Array<Array<T, Capacity>, Capacity>& gram,
                                           Array<T, Capacity>& rate) {
  const T negligible(is_same_v<RealOf<T>, float> ? 1e-4 : 1e-10);
  const auto each = [count](auto visit) { for_invariants<Capacity>(count, visit); };
  Array<Array<T, Capacity>, Capacity> column;  // of the factor, with 1 at its pivot
  Array<T, Capacity> pivot;
  Array<T, Capacity> reduced;

  for (int round = 0; round < count; ++round) {
    T largest = negligible;
    T chosen(-1);
    T chosen_rate(0);
    Array<T, Capacity> row;
    for (int l = 0; l < Capacity; ++l) row[l] = T(0);
    each([&](int j) {
      const auto better = gram[j][j] > largest;
      largest = select(better, gram[j][j], largest);
      chosen = select(better, T(j), chosen);
      chosen_rate = select(better, rate[j], chosen_rate);
      each([&](int l) { row[l] = select(better, l < j ? gram[j][l] : gram[l][j], row[l]); });
    });
    const T inverse = T(1) / largest;
    pivot[round] = chosen;
    reduced[round] = chosen_rate * inverse;
    each([&](int j) {
      const T factor = column[round][j] = row[j] * inverse;
      rate[j] -= factor * chosen_rate;
      each([&](int l) {
        if (l <= j) gram[j][l] -= factor * row[l];
      });
    });
  }

  each([&](int j) { rate[j] = T(0); });
  for (int round = count - 1; round >= 0; --round) {
    T value = reduced[round];
    each([&](int j) { value -= column[round][j] * rate[j]; });
    each([&](int j) { rate[j] = select(pivot[round] == T(j), value, rate[j]); });
  }
}

template <class M>
ISOFLOW_FUNCTION void shortest_move(const M& model, In<M> gradient, const typename M::Scalar& rate,
                                    Out<M> move) {
  using T = typename M::Scalar;
  const T squared = model.sum([&](int i) { return square(gradient[i]); });
  const T multiplier = select(squared > tiny<T>(), rate / squared, T(0));
  model.for_each([&](int i) { move[i] = multiplier * gradient[i]; });
}

// Also gives 1/|∇Hⱼ|, or 0 for a gradient that vanishes or is not finite, which is left out.
template <class M, class Gradients, class T, int Capacity>
ISOFLOW_OUTLINED void shortest_move(const M& model, int count, Gradients& gradient,
                                    const Array<T, Capacity>& rate,
                                    Array<T, Capacity>& inverse_length, Out<M> move) {
  const auto dot = [&](int j, int l) {
    return model.sum([&](int i) { return gradient[j][i] * gradient[l][i]; });
  };
  Array<Array<T, Capacity>, Capacity> gram;
  Array<T, Capacity> multiplier;
  for (int j = 0; j < count; ++j) {
    const T squared = dot(j, j);
    const auto usable = squared > tiny<T>() && is_finite(squared) && is_finite(rate[j]);
    const T inverse = inverse_length[j] = select(usable, inverse_sqrt(squared), T(0));
    model.for_each([&](int i) { gradient[j][i] = select(usable, gradient[j][i] * inverse, T(0)); });
    multiplier[j] = select(usable, rate[j] * inverse, T(0));
    gram[j][j] = select(usable, T(1), T(0));
    for (int l = 0; l < j; ++l) gram[j][l] = dot(j, l);
  }
  solve_rank_revealing(count, gram, multiplier);
  model.for_each([&](int i) {
    T sum(0);
    for_invariants<Capacity>(count, [&](int j) { sum += multiplier[j] * gradient[j][i]; });
    move[i] = sum;
  });
}

}  // namespace isoflow::detail
