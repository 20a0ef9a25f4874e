// The length of a series' step.
#pragma once

#include <isoflow/kernels/steppers/control.hpp>

namespace isoflow::detail {

// Each rejected step adds a doubt, and an accepted one clears them, unless they are this many.
inline constexpr int lasting_doubts = 1000;

// The logarithm of the step, in the series' unit, at which the last terms meet the tolerance, from
// their sizes in tolerances.
template <int Order, class T>
ISOFLOW_FUNCTION T digits_from(const T& last, const T& before_last) {
  return min(rough_log2(last) * T(-1.0 / Order), rough_log2(before_last) * T(-1.0 / (Order - 1)));
}

template <int Order, class M, class K, class T = typename M::Scalar>
ISOFLOW_FUNCTION T digits_of(const M& model, const K& k, const T* weights) {
  const auto size_of = [&](int row) {
    return model.sum([&](int i) { return abs(k[row][i]) * weights[i]; });
  };
  return digits_from<Order>(size_of(Order - 1), size_of(Order - 2));
}

// The last two coefficients choose the step. They can mislead, where they vanish or the equations
// are not analytic, so a step may still be rejected.
template <int Order, bool Splits>
struct SeriesControl {
  static constexpr StepKind kind = StepKind::adaptive;

  template <class T>
  struct State {
    static constexpr int fields = 3;
    T unit;                    // of time, in the next series
    T growth;                  // the longest next step, in that unit
    IfUsed<Splits, T> doubts;  // of the single precision, as in SeriesTail
  };

  ISOFLOW_FUNCTION static int start_evaluations(const StepSettings& /*settings*/) { return 0; }

  template <class M, class Job>
  ISOFLOW_FUNCTION static void start([[maybe_unused]] const M& model, const Job& job,
                                     Member<M>& member) {
    using T = typename M::Scalar;
    const StepSettings& settings = job.settings;
    const T longest = settings.first_step_given ? settings.first_step.as<T>() : member.span(job);
    member.control = {longest, T(1), {T(0)}};
    if constexpr (Splits) {
      // In a unit of time far longer than the step, floats would overflow.
      const T pace = settings.rtol.as<T>() * model.sum([&](int i) {
        return abs(member.f[i]) * crude_inverse(tolerance_of(settings, i, abs(member.x[i])));
      });
      member.control.growth = clamped(T(0.125) * pace * longest, T(1), T(1e3));
      member.control.unit = longest / member.control.growth;
    }
  }

  template <class M, class Job, class K>
  ISOFLOW_FUNCTION static auto next_time(const M& model, const Job& job, const Member<M>& member,
                                         K& k) {
    using T = typename M::Scalar;
    const State<T>& state = member.control;
    T digits;
    if constexpr (splits_series<M>) {
      digits = k.digits;
    } else {
      digits = digits_of<Order>(model, k, k[Order + 1]);
    }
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
      if constexpr (splits_series<M>) {
        using F = NarrowOf<T>;
        const auto lanes = convert<MaskOf<F>>(singular);
        ISOFLOW_UNROLLED_ON_GPU for (int row = M::Stepper::head; row < Order; ++row)
            model.for_each([&](int i) { k.tail[row][i] = select(lanes, F(0), k.tail[row][i]); });
      }
    }
    return time_after(job, member, length);
  }

  template <class M, class Job, class T>
  ISOFLOW_FUNCTION static MaskOf<T> update(const M& /*model*/, const Job& /*job*/,
                                           Member<M>& member, const Outcome<T>& outcome) {
    State<T>& state = member.control;
    // Rejections are rare, and without one the next series need not wait for this step's check.
    if (!any(!outcome.accepted)) {
      state.unit = outcome.length, state.growth = T(3);
      if constexpr (Splits)
        *state.doubts = select(*state.doubts < T(lasting_doubts), T(0), *state.doubts);
      return MaskOf<T>(false);
    }
    const auto near_miss = outcome.squared_error >= T(1) && outcome.squared_error < T(100);
    state.unit =
        outcome.length * select(outcome.accepted, T(1), select(near_miss, T(0.7), T(0.25)));
    state.growth = select(outcome.accepted, T(3), T(1));
    if constexpr (Splits)
      *state.doubts =
          select(outcome.accepted && *state.doubts < T(lasting_doubts), T(0), *state.doubts + T(1));
    return !outcome.accepted && member.control.unit < shortest_step<T>(member.t);
  }

  template <class M, class T>
  ISOFLOW_FUNCTION static void cut_short(Member<M>& /*member*/, const MaskOf<T>& /*lanes*/,
                                         const T& /*length*/) {}

 private:
  // Whether some variable's terms do not fall, as for y′ = t³⁰ near 0. They then say nothing of
  // what lies ahead, and the steps must start short and grow. Tangents are left to the other
  // checks, since most systems have one that stays zero.
  template <class M, class K, class T>
  ISOFLOW_FUNCTION static MaskOf<T> is_blind(const M& model, const K& k, const T& reach) {
    const T to_last = rough_exp2(max(T(Order - 1) * rough_log2(reach), T(-120)));
    return model.sum([&](int i) {
      if (M::tangents > 0 && i >= tangent_offset<M>(0)) return T(0);
      const T early = abs(k[0][i]) + reach * (abs(k[1][i]) + reach * abs(k[2][i]));
      T last;
      if constexpr (splits_series<M>) {
        last = convert<T>(k.tail[Order - 1][i]);
        // Even for no lane, a load from a page that was never touched is very slow.
        if (any(k.in_double)) last = select(k.in_double, k[Order - 1][i], last);
      } else {
        last = k[Order - 1][i];
      }
      return select(early <= T(16) * to_last * abs(last), T(1), T(0));
    }) > T(0);
  }
};

}  // namespace isoflow::detail
