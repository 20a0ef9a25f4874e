// Step-size control. A controller has
//
//   start(model, job, member)           sets member.control; returns the evaluations that it took
//   next_time(model, job, member)       where the next attempt ends
//   update(model, job, member, outcome) after the attempt, before it is committed; returns the
//                                       lanes that cannot go on
#pragma once

#include <isoflow/kernels/steppers/stepper.hpp>

namespace isoflow::detail {

template <class T>
struct Outcome {
  WideOf<T> length;  // of the step
  T squared_error;
  MaskOf<T> accepted;
  const T* y;
};

enum class StepKind { adaptive, fixed, density };

// SciPy's rules for the first step and for growth, for an error estimate of the given order.
template <int ErrorOrder>
struct ErrorControl {
  static constexpr StepKind kind = StepKind::adaptive;

  template <class M, class Job>
  ISOFLOW_FUNCTION static int start(M model, const Job& job, Member<M>& member) {
    using T = typename M::Scalar;
    using Wide = typename M::Wide;
    const StepSettings& settings = job.settings;
    member.growth = T(10);
    member.control = Wide(settings.first_step);
    if (settings.first_step > 0) return 0;

    auto weight = model.vector();
    model.for_each([&](int i) {
      weight[i] = rough_inverse(T(settings.atol[i]) + T(settings.rtol) * abs(member.x[i]));
    });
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

    const Schedule& schedule = job.schedule;
    const T probe = min(guess, T(schedule.end - schedule.start));
    const Wide probe_time = min(Wide(schedule.start) + convert<Wide>(probe), Wide(schedule.end));
    auto ahead = model.vector();
    auto f_ahead = model.vector();
    model.for_each(
        [&](int i) { ahead[i] = member.x[i] + T(schedule.direction) * probe * member.f[i]; });
    model.rhs(convert<T>(Wide(schedule.direction) * probe_time), ahead, f_ahead);
    const T bend = norm([&](int i) { return f_ahead[i] - member.f[i]; }) * rough_inverse(probe);

    const T rate = max(bend, speed);
    const T estimate =
        select(rate <= T(1e-15), max(T(1e-6), T(1e-3) * probe), inverse_root(T(100) * rate));
    member.control = convert<Wide>(min(estimate, T(100) * probe));
    return 1;
  }

  template <class M, class Job>
  ISOFLOW_FUNCTION static auto next_time(const M& /*model*/, const Job& job,
                                         const Member<M>& member) {
    using Wide = typename M::Wide;
    const Wide length =
        min(max(member.control, shortest<M>(member.t)), Wide(job.settings.max_step));
    return min(member.t + length, Wide(job.schedule.end));
  }

  template <class M, class Job>
  ISOFLOW_FUNCTION static auto update(const M& /*model*/, const Job& /*job*/, Member<M>& member,
                                      const Outcome<typename M::Scalar>& outcome) {
    using T = typename M::Scalar;
    using Wide = typename M::Wide;
    // Both bounds lie beyond where the factor is clipped; a NaN takes the upper one.
    const T bounded = max(min(outcome.squared_error, T(1e12)), T(1e-18));
    const T factor = T(0.9) * rough_inverse_root(bounded);
    const T shrink = select(outcome.squared_error < T(1), T(0.2), max(factor, T(0.2)));
    member.control = outcome.length *
                     convert<Wide>(select(outcome.accepted, min(factor, member.growth), shrink));
    member.growth = select(outcome.accepted, T(10), T(1));
    return convert<MaskOf<Wide>>(!outcome.accepted) && member.control < shortest<M>(member.t);
  }

 private:
  template <class M, class Wide>
  ISOFLOW_FUNCTION static Wide shortest(const Wide& t) {
    using Real = RealOf<typename M::Scalar>;
    return Wide(8 * epsilon<Wide>()) * abs(t) + Wide(tiny<Real>());
  }

  // x^(−1/(ErrorOrder + 1))
  template <class T>
  ISOFLOW_FUNCTION static T inverse_root(const T& x) {
    if constexpr (ErrorOrder == 7) {
      return inverse_sqrt(inverse_sqrt(inverse_sqrt(x)));
    } else {
      return pow(x, T(-1.0 / (ErrorOrder + 1)));
    }
  }

  // The same root of √x, with no pow in the loop.
  template <class T>
  ISOFLOW_FUNCTION static T rough_inverse_root(const T& x) {
    static_assert(ErrorOrder == 7 || ErrorOrder == 4);
    const T error = x * rough_inverse_sqrt(x);
    const T eighth = rough_inverse_sqrt(rough_inverse_sqrt(rough_inverse_sqrt(error)));
    if constexpr (ErrorOrder == 7) {
      return eighth;
    } else {
      // 1/8 + 1/16 + 1/64 is near enough to 1/5 for one Newton step.
      const T sixteenth = eighth * rough_inverse_sqrt(eighth);
      const T guess = eighth * sixteenth * rough_inverse_sqrt(rough_inverse_sqrt(sixteenth));
      return guess * (T(1.2) - T(0.2) * error * guess * square(square(guess)));
    }
  }
};

struct FixedSteps {
  static constexpr StepKind kind = StepKind::fixed;

  template <class M, class Job>
  ISOFLOW_FUNCTION static int start(const M& /*model*/, const Job& /*job*/, Member<M>& /*member*/) {
    return 0;
  }

  // Counted from the start, so that rounding does not pile up.
  template <class M, class Job>
  ISOFLOW_FUNCTION static auto next_time(const M& /*model*/, const Job& job,
                                         const Member<M>& member) {
    using Wide = typename M::Wide;
    const Wide steps = member.accepted + Wide(1);
    const Wide end(job.schedule.end);
    return select(steps < Wide(job.settings.step_count),
                  min(Wide(job.schedule.start) + steps * Wide(job.settings.step), end), end);
  }

  template <class M, class Job>
  ISOFLOW_FUNCTION static auto update(const M& /*model*/, const Job& /*job*/, Member<M>& /*member*/,
                                      const Outcome<typename M::Scalar>& outcome) {
    return convert<MaskOf<typename M::Wide>>(!outcome.accepted);
  }
};

// Hairer and Söderlind's reversible control: steps of ε/ρ, where the density ρ starts at 1 and
// gains ε/2·G(x) before and after each. `control` holds ρ at the middle of the next step.
struct DensityControl {
  static constexpr StepKind kind = StepKind::density;

  template <class M, class Job>
  ISOFLOW_FUNCTION static int start(const M& model, const Job& job, Member<M>& member) {
    using Wide = typename M::Wide;
    member.control = Wide(1) + Wide(0.5) * gain(model, job, member.x);
    return 0;
  }

  // A density that is not positive gives a step that goes nowhere, which ends the member.
  template <class M, class Job>
  ISOFLOW_FUNCTION static auto next_time(const M& /*model*/, const Job& job,
                                         const Member<M>& member) {
    using Wide = typename M::Wide;
    const Wide length =
        select(member.control > Wide(0), Wide(job.settings.step) / member.control, Wide(0));
    return min(member.t + length, Wide(job.schedule.end));
  }

  template <class M, class Job>
  ISOFLOW_FUNCTION static auto update(const M& model, const Job& job, Member<M>& member,
                                      const Outcome<typename M::Scalar>& outcome) {
    member.control += gain(model, job, outcome.y);
    return convert<MaskOf<typename M::Wide>>(!outcome.accepted);
  }

 private:
  template <class M, class Job>
  ISOFLOW_FUNCTION static auto gain(const M& model, const Job& job, In<M> x) {
    using Wide = typename M::Wide;
    return Wide(job.schedule.direction * job.settings.step) *
           convert<Wide>(model.system->step_density(x, model.p));
  }
};

}  // namespace isoflow::detail
