// The solution's Taylor polynomial, from recurrences that are generated from the formulas
// (src/graph/series.hpp). It wins where those are short, and it is its own interpolant.
//
// Row j of k is the coefficient of s^(j+1), where s is time in units of the step before, so that
// the coefficients stay in range whatever the units.
//
// Each step is checked by how far the polynomial's slope at its end is from the equations'. That
// gap is mostly the slope of the terms left out, so it also gives their sum, and the step adds it.
// The order is then one more than the series', and the error some ten to thirty times less.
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

template <int Exponent, class T>
ISOFLOW_FUNCTION T whole_power(const T& x) {
  if constexpr (Exponent == 1) {
    return x;
  } else if constexpr (Exponent % 2 == 0) {
    return square(whole_power<Exponent / 2>(x));
  } else {
    return x * whole_power<Exponent - 1>(x);
  }
}

template <class M, class K, int Order>
struct Polynomial {
  using T = typename M::Scalar;
  const K& k;
  const T* x;
  T reach;

  ISOFLOW_FUNCTION NoEvaluations at(const M& model, const T& theta, T* state) const {
    const T s = theta * reach, squared = s * s, late = whole_power<Order>(theta);
    model.for_each([&](int i) {
      // Alternate terms make two chains, which halves the wait.
      T sums[2] = {k[Order - 1][i], k[Order - 2][i]};
      unroll<Order - 2>(
          [&](int done) { sums[done % 2] = sums[done % 2] * squared + k[Order - 3 - done][i]; });
      state[i] = x[i] + s * (sums[(Order - 1) % 2] + s * sums[Order % 2]) + late * k[Order + 2][i];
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
  static constexpr double slack(double digits) { return 0.05 * digits; }
  // After the coefficients come the reciprocals of the unit of time and of the tolerances, and
  // what the step's check says that the series leaves out.
  static constexpr int remainder = Order + 2;
  static constexpr int rows = Order + 3;
  static constexpr int end_row = -1;
  static constexpr int evaluations = 2;
  static constexpr int attempt_vectors = 2;
  static constexpr int interpolant_vectors = 0;
  static constexpr double stability = 0.38 * Order + 1.2;
  static constexpr bool bounds_steps = true;
  static constexpr bool interpolant_reads(int row) { return row != Order + 1; }

  // A state that has passed the check must not then be moved out of the formulas' domain.
  template <class M>
  static constexpr bool adds_remainder = has_edges<typename M::System> == 0;
  // The share of the remainder that is taken to be still in error.
  template <class M>
  static constexpr double left_over = adds_remainder<M> ? 2.0 / Order : 1;

  // Whether each step is bounded, by ceiling() or range().
  template <class M>
  static constexpr bool is_watched = M::watched > 0;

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
    rise[Order - 1] += T(sign) * k[remainder][i];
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
    T power = s, sum = T(0.5) * k[remainder][i], size = abs(sum);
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
      k[Order + 1][i] =
          T(left_over<M>) * crude_inverse(tolerance_of(job.settings, i, abs(member.x[i])));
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

  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static Trial<T> attempt(M model, const Step<M>& step, K& k, Out<M> y) {
    auto slope = model.vector();
    auto rate = model.vector();
    sum_up<splits_series<M>>(model, step, k, y, slope);
    if constexpr (splits_series<M>) {
      if (any(k.in_double)) sum_up_in_double(model, step, k, y, slope);
    }
    if constexpr (splits_series<M> && is_watched<M>) Tail::widen(model, k);
    model.rhs(step.t_end, y, rate);
    const T share = step.h * T(1.0 / (Order + 1));
    // The tolerances at the step's start are at hand, and no wider than those over all of it.
    T error = model.sum([&](int i) {
      k[remainder][i] = share * (rate[i] - slope[i]);
      return square(k[remainder][i] * k[Order + 1][i]);
    });
    if (const auto doubtful = error >= T(1); any(doubtful)) {
      const T over_step = model.sum([&](int i) {
        return square(k[remainder][i] * rough_inverse(tolerance_over(step, y, i)));
      });
      error = select(doubtful, T(left_over<M> * left_over<M>) * over_step, error);
    }
    model.for_each([&](int i) {
      if constexpr (!adds_remainder<M>) k[remainder][i] = T(0);
      y[i] += k[remainder][i];
    });
    return {error};
  }

  template <class M, class K>
  ISOFLOW_FUNCTION static auto interpolant([[maybe_unused]] M& model, const Step<M>& step, K& k,
                                           In<M> /*y*/) {
    if constexpr (splits_series<M> && !is_watched<M>) Tail::widen(model, k);
    return Polynomial<M, K, Order>{k, step.x, step.h * k[Order][0]};
  }

 private:
  // The polynomial and its slope at the step's end, by Horner's rule.
  template <bool WithTail, class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static void sum_up(const M& model, const Step<M>& step, const K& k, Out<M> y,
                                      Out<M> slope) {
    constexpr int rows_left = WithTail ? Head : Order - 1;
    const T s = step.h * k[Order][0];
    model.for_each([&](int i) {
      T value, gain;
      if constexpr (WithTail) {
        Tail::sum(k, i, convert<NarrowOf<T>>(s), value, gain);
      } else {
        value = gain = k[Order - 1][i];
      }
      unroll<rows_left>([&](int done) {
        value = fma(value, s, k[rows_left - 1 - done][i]);
        gain = fma(gain, s, value);
      });
      y[i] = step.x[i] + s * value;
      slope[i] = gain * k[Order][0];
    });
  }

  template <class M, class K>
  ISOFLOW_RARE static void sum_up_in_double(M model, const Step<M>& step, const K& k, Out<M> y,
                                            Out<M> slope) {
    auto own_y = model.vector();
    auto own_slope = model.vector();
    sum_up<false>(model, step, k, own_y, own_slope);
    model.copy_where(k.in_double, own_y, y);
    model.copy_where(k.in_double, own_slope, slope);
  }
};

}  // namespace isoflow::detail
