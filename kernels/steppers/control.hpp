// Step-size control. docs/steppers.md has the contract.
#pragma once

#include <isoflow/kernels/steppers/stages.hpp>

namespace isoflow::detail {

template <class T>
struct Outcome {
  T length;  // of the step
  T squared_error;
  MaskOf<T> accepted;
  const T* y;
};

enum class StepKind { adaptive, fixed, density };

// A shorter one would hardly change the time.
template <class T>
ISOFLOW_FUNCTION T shortest_step(const WideOf<T>& t) {
  return T(8 * epsilon<WideOf<T>>()) * abs(convert<T>(t)) + tiny<T>();
}

// Where a step of that length ends, within the run's limits.
template <class M, class Job, class T>
ISOFLOW_FUNCTION WideOf<T> time_after(const Job& job, const Member<M>& member, const T& length) {
  const T allowed =
      min(max(length, shortest_step<T>(member.t)), job.settings.max_step.template as<T>());
  return min(member.t + convert<WideOf<T>>(allowed), member.end(job));
}

// SciPy's rules for the first step and for growth, for an error estimate of the given order.
template <int ErrorOrder>
struct ErrorControl {
  static constexpr StepKind kind = StepKind::adaptive;

  template <class T>
  struct State {
    static constexpr int fields = 2;
    T length;  // of the next attempt
    T growth;  // the most that the one after may grow by
  };

  ISOFLOW_FUNCTION static int start_evaluations(const StepSettings& settings) {
    return settings.first_step_given ? 0 : 1;
  }

  template <class M, class Job>
  ISOFLOW_FUNCTION static void start(M model, const Job& job, Member<M>& member) {
    using T = typename M::Scalar;
    using Wide = typename M::Wide;
    const StepSettings& settings = job.settings;
    member.control.length = settings.first_step.as<T>();
    member.control.growth = T(10);
    if (start_evaluations(settings) == 0) return;

    auto weight = model.vector();
    model.for_each(
        [&](int i) { weight[i] = rough_inverse(tolerance_of(settings, i, abs(member.x[i]))); });
    const auto norm = [&](auto component) {
      // The cap keeps a square that overflowed from turning the step into 0 or NaN.
      const T mean_square = min(model.sum([&](int i) { return square(component(i) * weight[i]); }) *
                                    T(1.0 / model.size()),
                                T(1) / tiny<T>());
      return mean_square * inverse_sqrt(mean_square + tiny<T>());
    };
    const T size = norm([&](int i) { return member.x[i]; });
    const T speed = norm([&](int i) { return member.f[i]; });
    const T guess =
        select(size < T(1e-5) || speed < T(1e-5), T(1e-6), T(0.01) * size * rough_inverse(speed));

    const T probe = min(guess, member.span(job));
    const Wide probe_time = min(member.t + convert<Wide>(probe), member.end(job));
    auto ahead = model.vector();
    auto f_ahead = model.vector();
    model.for_each([&](int i) {
      ahead[i] = member.x[i] + member.template direction<T>(job) * probe * member.f[i];
    });
    model.rhs(member.time(job, probe_time), ahead, f_ahead);
    const T bend = norm([&](int i) { return f_ahead[i] - member.f[i]; }) * rough_inverse(probe);

    const T rate = max(bend, speed);
    const T estimate =
        select(rate <= T(1e-15), max(T(1e-6), T(1e-3) * probe), inverse_root(T(100) * rate));
    member.control.length = min(estimate, T(100) * probe);
  }

  template <class M, class Job, class K>
  ISOFLOW_FUNCTION static auto next_time(const M& /*model*/, const Job& job,
                                         const Member<M>& member, const K& /*k*/) {
    return time_after(job, member, member.control.length);
  }

  template <class M, class Job, class T>
  ISOFLOW_FUNCTION static MaskOf<T> update(const M& /*model*/, const Job& /*job*/,
                                           Member<M>& member, const Outcome<T>& outcome) {
    State<T>& state = member.control;
    // Both bounds lie beyond where the factor is clipped; a NaN takes the upper one.
    const T bounded = max(min(outcome.squared_error, T(ErrorOrder < 8 ? 1e12 : 1e36)),
                          T(ErrorOrder < 8 ? 1e-18 : 1e-36));
    const T factor = T(0.9) * rough_inverse_root(bounded);
    const T shrink = select(outcome.squared_error < T(1), T(0.2), max(factor, T(0.2)));
    state.length = outcome.length * select(outcome.accepted, min(factor, state.growth), shrink);
    state.growth = select(outcome.accepted, T(10), T(1));
    return !outcome.accepted && state.length < shortest_step<T>(member.t);
  }

  // The next step should not be so long that searching it starts from afar again.
  template <class M, class T>
  ISOFLOW_FUNCTION static void cut_short(Member<M>& member, const MaskOf<T>& lanes,
                                         const T& length) {
    T& next = member.control.length;
    next = select(lanes, min(next, max(T(16) * length, T(1.0 / 16) * next)), next);
  }

 private:
  // x^(−1/(ErrorOrder + 1))
  template <class T>
  ISOFLOW_FUNCTION static T inverse_root(const T& x) {
    if constexpr (ErrorOrder == 7) {
      return inverse_sqrt(inverse_sqrt(inverse_sqrt(x)));
    } else {
      return pow(x, T(-1.0 / (ErrorOrder + 1)));
    }
  }

  // The same root of √x, with no pow for the usual orders.
  template <class T>
  ISOFLOW_FUNCTION static T rough_inverse_root(const T& x) {
    const T error = x * rough_inverse_sqrt(x);
    const T eighth = rough_inverse_sqrt(rough_inverse_sqrt(rough_inverse_sqrt(error)));
    if constexpr (ErrorOrder == 7) {
      return eighth;
    } else if constexpr (ErrorOrder != 4) {
      return inverse_root(error);
    } else {
      // 1/8 + 1/16 + 1/64 is near enough to 1/5 for one Newton step.
      const T sixteenth = eighth * rough_inverse_sqrt(eighth);
      const T guess = eighth * sixteenth * rough_inverse_sqrt(rough_inverse_sqrt(sixteenth));
      return guess * (T(1.2) - T(0.2) * error * guess * square(square(guess)));
    }
  }
};

// A controller whose state is one number.
template <template <class> class NumberOf>
struct OneNumberControl {
  template <class T>
  struct State {
    static constexpr int fields = 1;
    NumberOf<T> value;
  };

  ISOFLOW_FUNCTION static int start_evaluations(const StepSettings& /*settings*/) { return 0; }
};

// Its number is that of the next point on the grid of steps.
struct FixedSteps : OneNumberControl<CountOf> {
  static constexpr StepKind kind = StepKind::fixed;

  template <class M, class Job>
  ISOFLOW_FUNCTION static void start(const M& /*model*/, const Job& /*job*/, Member<M>& member) {
    member.control.value = 1;
  }

  // Counted from the start, so that rounding does not pile up.
  template <class M, class Job, class K>
  ISOFLOW_FUNCTION static auto next_time(const M& /*model*/, const Job& job,
                                         const Member<M>& member, const K& /*k*/) {
    using Wide = typename M::Wide;
    const Wide end = member.end(job);
    const Wide next = member.start(job) + Wide(member.control.value) * Wide(job.settings.step);
    if constexpr (M::own_spans)
      return select(next < end - Wide(8 * machine_epsilon<double>) * (end - member.start(job)),
                    next, end);
    return select(member.control.value < job.settings.step_count, min(next, end), end);
  }

  template <class M, class Job, class T>
  ISOFLOW_FUNCTION static MaskOf<T> update(const M& /*model*/, const Job& /*job*/,
                                           Member<M>& member, const Outcome<T>& outcome) {
    count_where(outcome.accepted, member.control.value);
    return !outcome.accepted;
  }

  // The next step takes the rest of this one.
  template <class M, class T>
  ISOFLOW_FUNCTION static void cut_short(Member<M>& member, const MaskOf<T>& lanes,
                                         const T& /*length*/) {
    count_where(lanes, member.control.value, -1);
  }
};

// Hairer and Söderlind's reversible control: steps of ε/ρ, where the density ρ starts at 1 and
// gains ε/2·G(x) before and after each. Its number is ρ at the middle of the next step.
struct DensityControl : OneNumberControl<WideOf> {
  static constexpr StepKind kind = StepKind::density;

  template <class M, class Job>
  ISOFLOW_FUNCTION static void start(const M& model, const Job& job, Member<M>& member) {
    using Wide = typename M::Wide;
    member.control.value = Wide(1) + Wide(0.5) * gain(model, job, member, member.x);
  }

  // A density that is not positive gives a step that goes nowhere, which ends the member.
  template <class M, class Job, class K>
  ISOFLOW_FUNCTION static auto next_time(const M& /*model*/, const Job& job,
                                         const Member<M>& member, const K& /*k*/) {
    using Wide = typename M::Wide;
    const Wide& density = member.control.value;
    const Wide length = select(density > Wide(0), Wide(job.settings.step) / density, Wide(0));
    return min(member.t + length, member.end(job));
  }

  template <class M, class Job, class T>
  ISOFLOW_FUNCTION static MaskOf<T> update(const M& model, const Job& job, Member<M>& member,
                                           const Outcome<T>& outcome) {
    member.control.value += gain(model, job, member, outcome.y);
    return !outcome.accepted;
  }

  template <class M, class T>
  ISOFLOW_FUNCTION static void cut_short(Member<M>& /*member*/, const MaskOf<T>& /*lanes*/,
                                         const T& /*length*/) {}

 private:
  template <class M, class Job>
  ISOFLOW_FUNCTION static auto gain(const M& model, const Job& job, const Member<M>& member,
                                    In<M> x) {
    using Wide = typename M::Wide;
    typename M::Scalar rate;
    model.call([&](auto... /*team*/) { rate = model.system->step_density(x, model.p); });
    return member.template direction<Wide>(job) * Wide(job.settings.step) * convert<Wide>(rate);
  }
};

}  // namespace isoflow::detail
