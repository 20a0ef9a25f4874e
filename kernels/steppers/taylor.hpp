// The solution's Taylor polynomial, from recurrences that are generated from the formulas
// (src/graph/series.hpp). It wins where those are short, and it is its own interpolant.
//
// Row j of k is the coefficient of s^(j+1), where s is time in units of the step before, so that
// the coefficients stay in range whatever the units.
#pragma once

#include <isoflow/kernels/steppers/control.hpp>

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

// The last two coefficients choose the step. They can mislead, where they vanish or the equations
// are not analytic, so a step may still be rejected.
template <int Order>
struct SeriesControl {
  static constexpr StepKind kind = StepKind::adaptive;

  template <class T>
  struct State {
    static constexpr int fields = 2;
    T unit;    // of time, in the next series
    T growth;  // the longest next step, in that unit
  };

  ISOFLOW_FUNCTION static int start_evaluations(const StepSettings& /*settings*/) { return 0; }

  template <class M, class Job>
  ISOFLOW_FUNCTION static void start(const M& /*model*/, const Job& job, Member<M>& member) {
    using T = typename M::Scalar;
    const StepSettings& settings = job.settings;
    member.control = {settings.first_step_given ? settings.first_step.as<T>() : member.span(job),
                      T(1)};
  }

  template <class M, class Job, class K>
  ISOFLOW_FUNCTION static auto next_time(const M& model, const Job& job, const Member<M>& member,
                                         K& k) {
    using T = typename M::Scalar;
    const State<T>& state = member.control;
    const auto size_of = [&](int row) {
      return rough_log2(model.sum([&](int i) { return abs(k[row][i]) * k[Order + 1][i]; }));
    };
    const T digits =
        min(size_of(Order - 1) * T(-1.0 / Order), size_of(Order - 2) * T(-1.0 / (Order - 1)));
    const T reach = min(rough_exp2(clamped(digits, T(-16), T(2))), state.growth);
    T length = reach * state.unit;
    const auto first = convert<MaskOf<T>>(member.accepted == CountOf<T>(0));
    if (any(first)) {
      length = select(first && is_blind(model, k, reach), min(length, T(1e-5) * member.span(job)),
                      length);
    }
    // At a singular point, such as 0 for x^1.5, the series reaches nowhere. Euler's step leaves it.
    const T escape = T(4) * shortest_step<T>(member.t);
    const auto singular = length < escape && digits < T(0);
    if (any(singular)) {
      length = select(singular, min(escape, state.growth * state.unit), length);
      ISOFLOW_UNROLLED_ON_GPU for (int row = 1; row < Order; ++row)
          model.for_each([&](int i) { k[row][i] = select(singular, T(0), k[row][i]); });
    }
    return time_after(job, member, length);
  }

  template <class M, class Job, class T>
  ISOFLOW_FUNCTION static MaskOf<T> update(const M& /*model*/, const Job& /*job*/,
                                           Member<M>& member, const Outcome<T>& outcome) {
    const auto near_miss = outcome.squared_error >= T(1) && outcome.squared_error < T(100);
    member.control = {
        outcome.length * select(outcome.accepted, T(1), select(near_miss, T(0.7), T(0.25))),
        select(outcome.accepted, T(3), T(1))};
    return !outcome.accepted && member.control.unit < shortest_step<T>(member.t);
  }

  template <class M, class T>
  ISOFLOW_FUNCTION static void cut_short(Member<M>& /*member*/, const MaskOf<T>& /*lanes*/,
                                         const T& /*length*/) {}

 private:
  // Whether some variable's terms do not fall, as for y′ = t³⁰ near 0. They then say nothing of
  // what lies ahead, and the steps must start short and grow.
  template <class M, class K, class T>
  ISOFLOW_FUNCTION static MaskOf<T> is_blind(const M& model, const K& k, const T& reach) {
    const T to_last = rough_exp2(max(T(Order - 1) * rough_log2(reach), T(-120)));
    return model.sum([&](int i) {
      const T early = abs(k[0][i]) + reach * (abs(k[1][i]) + reach * abs(k[2][i]));
      return select(early <= T(16) * to_last * abs(k[Order - 1][i]), T(1), T(0));
    }) > T(0);
  }
};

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

template <int Order>
struct Taylor : StepperBase {
  static_assert(Order >= 3);
  static constexpr const char* name = "taylor";
  static constexpr const char* summary =
      "Taylor series of the formulas; the order follows the tolerance";
  static constexpr const char* header = "taylor.hpp";
  static constexpr int order = Order;
  static constexpr bool needs_series = true;
  using Control = SeriesControl<Order>;
  static constexpr double slack(double digits) { return 0.15 + 0.025 * digits; }
  // After the coefficients come the reciprocals of the unit of time and of the tolerances.
  static constexpr int rows = Order + 2;
  static constexpr int end_row = -1;
  static constexpr int evaluations = 2;
  static constexpr int attempt_vectors = 2;
  static constexpr int interpolant_vectors = 0;
  static constexpr double stability = 0.38 * Order + 1.2;
  static constexpr bool bounds_steps = true;
  static constexpr bool interpolant_reads(int row) { return row <= Order; }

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
    const T unit = member.template direction<T>(job) * member.control.unit;
    model.for_each([&](int i) {
      k[Order + 1][i] = crude_inverse(tolerance_of(job.settings, i, abs(member.x[i])));
    });
    model.once([&] {
      k[Order][0] = T(1) / unit;
      model.system->series(member.time(job), unit, static_cast<const T*>(member.x), model.p, k);
    });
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
      ISOFLOW_UNROLLED_ON_GPU for (int row = Order - 2; row >= 0; --row) {
        value = fma(value, s, k[row][i]);
        gain = fma(gain, s, value);
      }
      y[i] = step.x[i] + s * value;
      slope[i] = gain * k[Order][0];
    });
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
  ISOFLOW_FUNCTION static auto interpolant(M& /*model*/, const Step<M>& step, K& k, In<M> /*y*/) {
    return Polynomial<M, K, Order>{k, step.x, step.h * k[Order][0]};
  }
};

}  // namespace isoflow::detail
