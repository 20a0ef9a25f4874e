// On lanes a dozen stages outgrow the registers, and unrolled they outgrow the instruction cache. A
// loop keeps only the running sums in registers, which leaves room to interleave more vectors.
#pragma once

#include <isoflow/kernels/steppers/stepper.hpp>

namespace isoflow::detail {

template <class M, int Stages>
inline constexpr bool loops_over_stages = ScalarTraits<typename M::Scalar>::width > 1 &&
                                          Stages > 7 && !vectorises_components<typename M::System>;

// A row of a tableau takes in the first stage, and then none until this one.
template <class Tableau>
inline constexpr auto second_columns = [] {
  constexpr int columns = extent_v<decltype(Tableau::a), 1>;
  Array<int, extent_v<decltype(Tableau::a), 0>> found{};
  int row = 0;
  for (int& column : found.data) {
    for (column = 1; column < columns && Tableau::a[row][column] == 0;) ++column;
    ++row;
  }
  return found;
}();

template <class Tableau, int Count, class T, class K, class Use>
void sum_block(int row, int last, const K& k, const T* newest, int first, Use use) {
  const double* weights = Tableau::a[row];
  Array<T, Count> sum;
  const T lead(last > 0 ? weights[0] : 0);
  unroll<Count>([&](int i) { sum[i] = lead * k[0][first + i]; });
  ISOFLOW_ROLLED for (ptrdiff_t column = second_columns<Tableau>[row]; column < last; ++column) {
    const T weight(weights[column]);
    unroll<Count>([&](int i) { sum[i] = fma(weight, k[column][first + i], sum[i]); });
  }
  const T weight(weights[last]);
  unroll<Count>([&](int i) { use(first + i, fma(weight, newest[first + i], sum[i])); });
}

// use(i, Σⱼ a[row][j]·k[j][i]) up to j = last, whose stage is read from `newest`. It is for the
// last of `Parts` equal parts of the state, in blocks that fill the registers.
template <class Tableau, int Parts, class M, class K, class Use>
void sum_in_blocks(const M& model, int row, int last, const K& k, In<M> newest, Use use) {
  constexpr int block = 8;
  int first = model.size() - model.size() / Parts;
  for (; first + block <= model.size(); first += block)
    sum_block<Tableau, block>(row, last, k, newest, first, use);
  if constexpr (M::in_arena) {
    for (; first + 3 <= model.size(); first += 3)
      sum_block<Tableau, 3>(row, last, k, newest, first, use);
    for (; first < model.size(); ++first) sum_block<Tableau, 1>(row, last, k, newest, first, use);
  } else if constexpr (constexpr int rest = M::size() / Parts % block; rest > 0) {
    sum_block<Tableau, rest>(row, last, k, newest, first, use);
  }
}

template <class M, int Parts>
constexpr bool carries_a_stage() {
  if constexpr (M::in_arena) {
    return false;
  } else {
    constexpr int vectors = extent_v<decltype(M::Scalar::part)>;
    return M::size() <= unrolled_components && 2 * vectors * M::size() / Parts <= vector_registers;
  }
}

// For each row in [first, last): use(i, its sum), and then evaluate(model, row, rates). Each stage
// waits for the one before, so that stays in registers where it fits.
template <class Tableau, int Parts, class M, class K, class Use, class Evaluate>
void loop_over_stages(M model, int first, int last, K& k, Use use, Evaluate evaluate) {
  if constexpr (carries_a_stage<M, Parts>()) {
    auto newest = model.vector();
    const auto copy = [](const auto* from, auto* to) {
      constexpr int count = M::size() / Parts;
      unroll<count>([&](int i) { to[M::size() - count + i] = from[M::size() - count + i]; });
    };
    copy(k[first - 1], newest.block[0]);
    ISOFLOW_ROLLED for (int row = first; row < last; ++row) {
      sum_in_blocks<Tableau, Parts>(model, row, row - 1, k, newest, use);
      evaluate(model, row, newest);
      copy(newest.block[0], k[row]);
    }
  } else {
    ISOFLOW_ROLLED for (int row = first; row < last; ++row) {
      sum_in_blocks<Tableau, Parts>(model, row, row - 1, k, k[row - 1], use);
      evaluate(model, row, k[row]);
    }
  }
}

}  // namespace isoflow::detail
