// What steppers share. docs/steppers.md has the contract.
#pragma once

#include <isoflow/kernels/member.hpp>

namespace isoflow::detail {

template <class M>
struct Step {
  using T = typename M::Scalar;
  using Time = typename M::Time;
  Time t;
  T h;         // signed
  Time t_end;  // t + h might round to a time past the end of the run
  const T* x;
  MaskOf<T> active;
  const StepSettings* settings;

  ISOFLOW_FUNCTION Time after(const T& length) const { return t + convert<Time>(length); }
  ISOFLOW_FUNCTION Time at(const T& theta) const {
    return select(convert<MaskOf<Time>>(theta < T(1)), after(theta * h), t_end);
  }
};

template <class M, class Job>
ISOFLOW_FUNCTION Step<M> step_to(const Job& job, const Member<M>& member,
                                 const typename M::Wide& t_new, const typename M::Mask& active) {
  using T = typename M::Scalar;
  return {member.time(job),
          member.template direction<T>(job) * convert<T>(t_new - member.t),
          member.time(job, t_new),
          member.x,
          active,
          &job.settings};
}

// The same step, for a model of the visible variables.
template <class Visible, class M>
ISOFLOW_FUNCTION decltype(auto) seen_as(const Step<M>& step) {
  if constexpr (std::is_same_v<Visible, M>) {
    return step;
  } else {
    return Step<Visible>{step.t, step.h, step.t_end, step.x, step.active, step.settings};
  }
}

template <class T>
struct Trial {
  T squared_error = T(0);  // in units of the tolerance
  MaskOf<T> converged = MaskOf<T>(true);
  T evaluations = T(0);  // beyond the fixed number
};

// Adds what an interpolant's `at` returned.
template <class M>
ISOFLOW_FUNCTION void count_evaluations(Member<M>& member, const typename M::Mask& wanted,
                                        const typename M::Scalar& evaluations) {
  using T = typename M::Scalar;
  member.evaluations += convert<CountOf<T>>(select(wanted, evaluations, T(0)));
}

// For an interpolant that takes none.
struct NoEvaluations {};
template <class M>
ISOFLOW_FUNCTION void count_evaluations(Member<M>& /*member*/, const typename M::Mask& /*wanted*/,
                                        NoEvaluations /*none*/) {}

// Defaults for the less common traits.
struct StepperBase {
  static constexpr bool first_same_as_last = false;  // attempt() fills end_row itself
  static constexpr bool iterates = false;            // Trial::converged and evaluations matter
  static constexpr bool symplectic = false;
  static constexpr bool splits = false;        // needs a separable system
  static constexpr bool second_order = false;  // needs such a system
  static constexpr bool pools_outputs = false;
  static constexpr bool bounds_steps = false;  // has a ceiling() of its own
  // The largest h·|λ| at which it is stable, if it is explicit and adaptive.
  static constexpr double stability = 0;
  static constexpr int kept_rows = 0;
  static constexpr int attempt_vectors = 0;
  static constexpr int most_interleaved = 3;  // vectors in a pack
  template <class M>
  static constexpr int interpolant_evaluations = 0;

  // By how many digits its estimates are more cautious than DOP853's, at a tolerance of so many.
  static constexpr double slack(double /*digits*/) { return 0; }

  // A bound on sign·xᵢ inside the step, which spares the search for a peak.
  template <class M, class K, class T>
  ISOFLOW_FUNCTION static T ceiling(const Step<M>& /*step*/, const K& /*k*/, const T* /*y*/,
                                    int /*i*/, int /*sign*/) {
    return T(infinity);
  }

  template <class M, class Job, class K>
  ISOFLOW_FUNCTION static void prepare(const M& /*model*/, const Job& /*job*/,
                                       Member<M>& /*member*/, K& /*k*/) {}
};

// A series keeps more at each order than the variables' coefficients.
template <class M>
ISOFLOW_FUNCTION auto work_space(M& model) {
  constexpr int width = series_width<typename M::System>;
  if constexpr (width > 0) {
    return model.template block<typename M::Scalar, M::Stepper::rows>(Constant<width>{});
  } else {
    return model.template vectors<M::Stepper::rows>();
  }
}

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
  } else if constexpr (weight != 0) {
    sum += T(weight) * k[Column][i];
  }
}

template <class Tableau, int Row, class T, class K, int... Column>
ISOFLOW_FUNCTION T combine_columns(const K& k, int i,
                                   std::integer_sequence<int, Column...> /*columns*/) {
  T sum(0);
  (add_term<Tableau, Row, Column>(sum, k, i), ...);
  return sum;
}

// Component i of Σ_j a[Row][j]·k[j], unrolled with the zeros skipped. The newest stage comes last,
// so the rest of the sum need not wait for it.
template <class Tableau, int Row, class T, class K>
ISOFLOW_FUNCTION T combine(const K& k, int i) {
  constexpr int columns = std::extent_v<decltype(Tableau::a), 1>;
  return combine_columns<Tableau, Row, T>(k, i, std::make_integer_sequence<int, columns>{});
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

// A tableau's nonzero entries, row after row.
template <class Tableau>
struct SparseTableau {
  static constexpr int rows = std::extent_v<decltype(Tableau::a), 0>;
  static constexpr int columns = std::extent_v<decltype(Tableau::a), 1>;
  int row_start[rows + 1] = {};
  int column[rows * columns] = {};
  double weight[rows * columns] = {};

  constexpr SparseTableau() {
    for (int row = 0, count = 0; row < rows; row_start[++row] = count) {
      for (int j = 0; j < columns; ++j) {
        if (Tableau::a[row][j] == 0) continue;
        column[count] = j;
        weight[count++] = Tableau::a[row][j];
      }
    }
  }
};

// On lanes a dozen stages outgrow the registers, and unrolled they outgrow the instruction cache. A
// loop keeps only the running sums in registers, which leaves room to interleave more vectors.
template <class M, int Stages>
inline constexpr bool loops_over_stages = ScalarTraits<typename M::Scalar>::width > 1 &&
                                          Stages > 7 && !vectorises_components<typename M::System>;

// use(i, Σ_j a[row][j]·k[j][i]) for `Count` components from `first` on.
template <class Tableau, int Count, class T, class K, class Use>
void combine_block(int row, const K& k, int first, Use use) {
  static constexpr SparseTableau<Tableau> sparse;
  Array<T, Count> sum;
  int term = sparse.row_start[row];
  T weight(sparse.weight[term]);
  const T* stage = k[sparse.column[term]] + first;
  unroll<Count>([&](int i) { sum[i] = weight * stage[i]; });
  for (++term; term < sparse.row_start[row + 1]; ++term) {
    weight = T(sparse.weight[term]);
    stage = k[sparse.column[term]] + first;
    unroll<Count>([&](int i) { sum[i] = fma(weight, stage[i], sum[i]); });
  }
  unroll<Count>([&](int i) { use(first + i, sum[i]); });
}

// The same for the last of `Parts` equal parts of the state, in blocks that fill the registers.
template <class Tableau, int Parts, class M, class K, class Use>
void combine_in_blocks(const M& model, int row, const K& k, Use use) {
  using T = typename M::Scalar;
  constexpr int block = 8;
  int first = model.size() - model.size() / Parts;
  for (; first + block <= model.size(); first += block)
    combine_block<Tableau, block, T>(row, k, first, use);
  if constexpr (M::in_arena) {
    for (; first + 3 <= model.size(); first += 3) combine_block<Tableau, 3, T>(row, k, first, use);
    for (; first < model.size(); ++first) combine_block<Tableau, 1, T>(row, k, first, use);
  } else if constexpr ((M::System::variables + M::hidden) / Parts % block > 0) {
    combine_block<Tableau, (M::System::variables + M::hidden) / Parts % block, T>(row, k, first,
                                                                                  use);
  }
}

template <class Tableau, class M>
typename M::Time stage_time(const Step<M>& step, int row) {
  return Tableau::c[row] == 1 ? step.t_end
                              : step.after(typename M::Scalar(Tableau::c[row]) * step.h);
}

template <class Tableau, int First, int Last, class M, class K>
void looped_stages(M model, const Step<M>& step, K& k) {
  using T = typename M::Scalar;
  auto state = model.vector();
  ISOFLOW_ROLLED for (int row = First; row < Last; ++row) {
    combine_in_blocks<Tableau, 1>(
        model, row, k, [&](int i, const T& sum) { state[i] = step.x[i] + step.h * sum; });
    model.rhs(stage_time<Tableau>(step, row), state, k[row]);
  }
}

// Stages [First, Last) of an explicit Runge–Kutta method; `state` is work space.
template <class Tableau, int First, int Last, class M, class K>
ISOFLOW_FUNCTION void explicit_stages(const M& model, const Step<M>& step, K& k, Out<M> state) {
  if constexpr (loops_over_stages<M, Last>) {
    looped_stages<Tableau, First, Last>(model, step, k);
  } else if constexpr (First < Last) {
    advance<Tableau, First>(model, step, k, state);
    model.rhs(stage_time<Tableau, First>(step), state, k[First]);
    explicit_stages<Tableau, First + 1, Last>(model, step, k, state);
  }
}

// A bound on sign·xᵢ inside the step, or −∞ if it only rises or only falls, from the rates at the
// stages.
template <int Stages, class M, class K, class T>
ISOFLOW_FUNCTION T ceiling_from_stages(const Step<M>& step, const K& k, const T* y, int i,
                                       int sign) {
  T least = k[0][i], most = least;
  unroll<Stages>([&](int done) {
    least = min(k[done + 1][i], least);
    most = max(k[done + 1][i], most);
  });
  const T margin = T(0.25) * (most - least);
  const T one = T(sign) * step.h * (least - margin), other = T(sign) * step.h * (most + margin);
  const T rise = max(one, other), fall = -min(one, other);
  const T top = min(T(sign) * step.x[i] + rise, T(sign) * y[i] + fall);
  return select(rise > T(0) && fall > T(0), top, T(-infinity));
}

// atol + rtol·size, the error allowed in component i.
template <class T>
ISOFLOW_FUNCTION T tolerance_of(const StepSettings& settings, int i, const T& size) {
  return settings.atol[i].as<T>() + settings.rtol.as<T>() * size;
}

// h over the tolerance. With h inside, squares of errors stay in range whatever the units.
template <class M, class T>
ISOFLOW_FUNCTION T error_weight(const Step<M>& step, const T* y, int i) {
  return step.h * rough_inverse(tolerance_of(*step.settings, i, max(abs(step.x[i]), abs(y[i]))));
}

}  // namespace isoflow::detail
