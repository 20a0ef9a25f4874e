// The solution's Taylor polynomial, from recurrences that are generated from the formulas
// (src/graph/series.hpp). It wins where those are short, and it is its own interpolant.
//
// Row j of k is the coefficient of s^(j+1), where s is time in units of the step before, so that
// the coefficients stay in range whatever the units.
#pragma once

#include <isoflow/kernels/steppers/series_tables.hpp>
#include <isoflow/kernels/steppers/series_tail.hpp>

namespace isoflow::detail {

// 1/n, for n up to 31.
template <class T>
ISOFLOW_FUNCTION RealOf<T> reciprocal_of(int n) {
  using Real = RealOf<T>;
#ifdef __CUDA_ARCH__
  return Real(1) / Real(n);
#else
  static constexpr auto table = [] {
    Array<Real, 32> values{};
    for (int i = 1; i < 32; ++i) values.data[i] = Real(1) / Real(i);
    return values;
  }();
  return table[n];
#endif
}

template <class M, class K, int Order>
struct Polynomial {
  using T = typename M::Scalar;
  const K& k;
  const T* x;
  T reach;

  ISOFLOW_FUNCTION NoEvaluations at(const M& model, const T& theta, T* state) const {
    const T s = theta * reach, squared = s * s;
    model.for_each([&](int i) {
      // Alternate terms make two chains, which halves the wait.
      T sums[2] = {k[Order - 1][i], k[Order - 2][i]};
      unroll<Order - 2>(
          [&](int done) { sums[done % 2] = sums[done % 2] * squared + k[Order - 3 - done][i]; });
      state[i] = x[i] + s * (sums[(Order - 1) % 2] + s * sums[Order % 2]);
    });
    return {};
  }
};

// With a `Head`, only so many terms are in double.
template <int Order, int Head = 0>
struct Taylor : StepperBase {
  static_assert(Order >= 3);
  static constexpr const char* name = "taylor";
  static constexpr const char* summary =
      "Taylor series of the formulas; the order follows the tolerance";
  static constexpr const char* header = "taylor.hpp";
  static constexpr int order = Order;
  static constexpr bool needs_series = true;
  static constexpr int head = Head;
  using Control = SeriesControl<Order, (Head > 0)>;
  using Tail = SeriesTail<Order, Head>;
  static constexpr double slack(double digits) { return 0.15 + 0.025 * digits; }
  // After the coefficients come the reciprocals of the unit of time and of the tolerances, and
  // the scales of a tail.
  static constexpr int rows = Order + (Head > 0 ? 3 : 2);
  static constexpr int end_row = -1;
  static constexpr int evaluations = 2;
  static constexpr int attempt_vectors = 2;
  static constexpr int interpolant_vectors = 0;
  static constexpr double stability = 0.38 * Order + 1.2;
  static constexpr bool bounds_steps = true;
  static constexpr bool interpolant_reads(int row) { return row <= Order; }

  // Whether each step is bounded, by ceiling() or range().
  template <class M>
  static constexpr bool is_watched = M::watched > 0 || M::is_narrow;

  // A polynomial lies within the hull of its Bernstein coefficients, and rises if they do.
  template <class M, class K, class T>
  ISOFLOW_FUNCTION static T ceiling(const Step<M>& step, const K& k, const T* /*y*/, int i,
                                    int sign) {
    const T s = step.h * k[Order][0];
    Array<T, Order> rise;  // the differences of those coefficients, once they are summed up
    T power = T(sign) * s;
    double share = 1.0 / Order;
    unroll<Order>([&](int j) {
      rise[j] = T(share) * power * k[j][i];
      power *= s;
      share *= (j + 2.0) / (j + 1 < Order ? Order - j - 1 : 1);
    });
    unroll<Order - 1>([&](auto pass) {
      unroll<Order - 1 - decltype(pass)::value>(
          [&](int j) { rise[Order - 1 - j] += rise[Order - 2 - j]; });
    });
    T level = T(sign) * step.x[i], top = level, least = rise[0], most = rise[0];
    unroll<Order>([&](int j) {
      level += rise[j];
      top = max(level, top), least = min(rise[j], least), most = max(rise[j], most);
    });
    return select(least < T(0) && most > T(0), top, T(-infinity));
  }

  // Cheaper and wider: each power θᵐ lies below the chord, by at most (m − 1)/4 and at most 1.
  template <class M, class K, class T>
  ISOFLOW_FUNCTION static void range(const Step<M>& step, const K& k, const T* y, int i, T& low,
                                     T& high) {
    const T s = step.h * k[Order][0];
    T power = s, sum(0), size(0);
    unroll<Order - 1>([&](int j) {
      power *= s;
      const T term = T(j < 3 ? 0.125 * (j + 1) : 0.5) * power * k[j + 1][i];
      sum += term, size += abs(term);
    });
    low = min(step.x[i], y[i]) - (size + sum);
    high = max(step.x[i], y[i]) + (size - sum);
  }

  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static T control_point(const Step<M>& step, const K& k, int i) {
    return step.x[i] + T(0.5) * step.h * k[Order][0] * k[0][i];
  }

  template <class M, class Job, class K>
  ISOFLOW_FUNCTION static void prepare(const M& model, const Job& job, Member<M>& member, K& k) {
    using T = typename M::Scalar;
    model.for_each([&](int i) {
      k[Order + 1][i] = crude_inverse(tolerance_of(job.settings, i, abs(member.x[i])));
    });
    if constexpr (splits_series<M>) {
      Tail::expand(model, job, member, k);
    } else {
      const T unit = member.template direction<T>(job) * member.control.unit;
      model.once([&] {
        k[Order][0] = T(1) / unit;
        model.system->series(member.time(job), unit, static_cast<const T*>(member.x), model.p, k);
      });
    }
    if constexpr (M::paced) model.for_each([&](int i) { member.f[i] = k[0][i] * k[Order][0]; });
  }

  // The error is judged by how far the polynomial's slope at the end is from the equations'. For a
  // sound series that gives the first term left out.
  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static Trial<T> attempt(M model, const Step<M>& step, K& k, Out<M> y) {
    auto slope = model.vector();
    auto rate = model.vector();
    const T s = step.h * k[Order][0];
    model.for_each([&](int i) {
      T value = k[Order - 1][i], gain = value;
      if constexpr (splits_series<M>) Tail::sum(k, i, convert<NarrowOf<T>>(s), value, gain);
      ISOFLOW_UNROLLED_ON_GPU for (int row = splits_series<M> ? Head - 1 : Order - 2; row >= 0;
                                   --row) {
        value = fma(value, s, k[row][i]);
        gain = fma(gain, s, value);
      }
      y[i] = step.x[i] + s * value;
      slope[i] = gain * k[Order][0];
    });
    if constexpr (splits_series<M> && is_watched<M>) Tail::widen(model, k);
    model.rhs(step.t_end, y, rate);
    const auto error_by = [&](auto weight) {
      return T(1.0 / (Order * Order)) *
             model.sum([&](int i) { return square(weight(i) * (slope[i] - rate[i])); });
    };
    // The tolerances at the step's start are at hand, and no wider than those over all of it.
    const T error = error_by([&](int i) { return step.h * k[Order + 1][i]; });
    const auto doubtful = error >= T(1);
    if (!any(doubtful)) return {error};
    return {select(doubtful, error_by([&](int i) { return error_weight(step, y, i); }), error)};
  }

  template <class M, class K>
  ISOFLOW_FUNCTION static auto interpolant([[maybe_unused]] M& model, const Step<M>& step, K& k,
                                           In<M> /*y*/) {
    if constexpr (splits_series<M> && !is_watched<M>) Tail::widen(model, k);
    return Polynomial<M, K, Order>{k, step.x, step.h * k[Order][0]};
  }
};

}  // namespace isoflow::detail
