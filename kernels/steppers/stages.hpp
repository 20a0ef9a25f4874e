// The stages of explicit Runge–Kutta methods, from a tableau.
#pragma once

#include <isoflow/kernels/steppers/stage_loops.hpp>

namespace isoflow::detail {

template <class Tableau, int Row, int Column>
inline constexpr double coefficient = Tableau::a[Row][Column];
template <class Tableau, int Row>
inline constexpr double node = Tableau::c[Row];

template <class Tableau, int Row>
constexpr int find_first_nonzero() {
  int column = 0;
  while (Tableau::a[Row][column] == 0) ++column;
  return column;
}
template <class Tableau, int Row>
inline constexpr int first_nonzero = find_first_nonzero<Tableau, Row>();

template <class Tableau, int Row, int Column, class T, class K>
ISOFLOW_FUNCTION void add_term(T& sum, const K& k, int i) {
  constexpr double weight = coefficient<Tableau, Row, Column>;
  if constexpr (Column == first_nonzero<Tableau, Row>) {
    sum = T(weight) * k[Column][i];
  } else if constexpr (weight != 0 && ScalarTraits<T>::width > 1) {
    sum =
        fma(T(weight), k[Column][i], sum);  // g++ then keeps the order that the terms are given in
  } else if constexpr (weight != 0) {
    sum += T(weight) * k[Column][i];
  }
}

template <class Tableau, int Row, class T, class K, int... Column>
ISOFLOW_FUNCTION T combine_columns(const K& k, int i, Indices<Column...> /*columns*/) {
  T sum(0);
  (add_term<Tableau, Row, Column>(sum, k, i), ...);
  return sum;
}

// Component i of Σ_j a[Row][j]·k[j], unrolled with the zeros skipped. The newest stage comes last,
// so the rest of the sum need not wait for it.
template <class Tableau, int Row, class T, class K>
ISOFLOW_FUNCTION T combine(const K& k, int i) {
  constexpr int columns = extent_v<decltype(Tableau::a), 1>;
  return combine_columns<Tableau, Row, T>(k, i, IndicesBelow<columns>{});
}

// The same for `Rows` rows from `First` on, which load each stage once and do not wait in turn.
template <class Tableau, int First, int Rows, class T, class K>
ISOFLOW_FUNCTION Array<T, Rows> combine_rows(const K& k, int i) {
  Array<T, Rows> sums;
  constexpr int columns = extent_v<decltype(Tableau::a), 1>;
  unroll<columns>([&](auto column) {
    unroll<Rows>([&](auto row) {
      add_term<Tableau, First + decltype(row)::value, decltype(column)::value>(sums[row], k, i);
    });
  });
  return sums;
}

// state = x + h·Σ_j a[Row][j]·k[j]
template <class Tableau, int Row, class M, class K>
ISOFLOW_FUNCTION void advance(const M& model, const Step<M>& step, const K& k, Out<M> state) {
  using T = typename M::Scalar;
  model.for_each([&](int i) { state[i] = step.x[i] + step.h * combine<Tableau, Row, T>(k, i); });
}

template <class Tableau, int Row, class M>
ISOFLOW_FUNCTION typename M::Time stage_time(const Step<M>& step) {
  if constexpr (node<Tableau, Row> == 1) {
    return step.t_end;
  } else {
    return step.after(typename M::Scalar(node<Tableau, Row>) * step.h);
  }
}

// use(i, Σ_j a[Row][j]·k[j][i]) for a row that takes in many stages.
template <class Tableau, int Row, class M, class K, class Use>
ISOFLOW_FUNCTION void for_each_sum(const M& model, const K& k, Use use) {
  if constexpr (loops_over_stages<M, Row>) {
    constexpr int last = extent_v<decltype(Tableau::a), 1> - 1;
    sum_in_blocks<Tableau, 1>(model, Row, last, k, k[last], use);
  } else {
    model.for_each([&](int i) { use(i, combine<Tableau, Row, typename M::Scalar>(k, i)); });
  }
}

template <class Tableau, class M>
typename M::Time stage_time(const Step<M>& step, int row) {
  return Tableau::c[row] == 1 ? step.t_end
                              : step.after(typename M::Scalar(Tableau::c[row]) * step.h);
}

// Stages [First, Last) of an explicit Runge–Kutta method; `state` is work space.
template <class Tableau, int First, int Last, class M, class K>
ISOFLOW_FUNCTION void explicit_stages(const M& model, const Step<M>& step, K& k, Out<M> state) {
  if constexpr (loops_over_stages<M, Last>) {
    using T = typename M::Scalar;
    M scratch = model;
    auto own = scratch.vector();
    loop_over_stages<Tableau, 1>(
        scratch, First, Last, k, [&](int i, const T& sum) { own[i] = step.x[i] + step.h * sum; },
        [&](const M& inner, int row, T* rate) {
          inner.rhs(stage_time<Tableau>(step, row), own, rate);
        });
  } else if constexpr (First < Last) {
    advance<Tableau, First>(model, step, k, state);
    model.rhs(stage_time<Tableau, First>(step), state, k[First]);
    explicit_stages<Tableau, First + 1, Last>(model, step, k, state);
  }
}

}  // namespace isoflow::detail
