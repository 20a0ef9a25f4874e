// Fixed steps of equations with noise. A system's rhs is its drift, in the calculus that the
// stepper names, and its diffusion is g·w for a vector w of the noises (src/problem/noise.hpp).
#pragma once

#include <isoflow/kernels/steppers/control.hpp>

namespace isoflow::detail {

struct StochasticBase : StepperBase {
  static constexpr const char* header = "stochastic.hpp";
  using Control = FixedSteps;
  static constexpr int rows = 1;
  static constexpr int end_row = -1;
  static constexpr int interpolant_vectors = 0;
  static constexpr int past_terms = 2;

 protected:
  template <class M, class T>
  ISOFLOW_FUNCTION static void diffuse(const M& model, const typename M::Time& t, In<M> x,
                                       const T* w, Out<M> out) {
    model.write([&](auto... team) { model.system->diffusion(team..., t, x, w, model.p, out); });
  }

  // The increments, with so much of the areas.
  template <class M, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static const T* blend(const M& model, double of_increment, double of_area) {
    T* const work = const_cast<T*>(noise_row(model, model.p, NoiseRow::work));  // the member's own
    for_each_noise(model, [&](int j) {
      work[j] = T(of_increment) * noise_row(model, model.p, NoiseRow::increment)[j] +
                T(of_area) * noise_row(model, model.p, NoiseRow::area)[j];
    });
    return work;
  }
};

struct EulerMaruyama : StochasticBase {
  static constexpr const char* name = "euler_maruyama";
  static constexpr const char* summary = "for any noise; strong order 1/2";
  static constexpr int order = 1;
  static constexpr int evaluations = 1;
  static constexpr NoiseKind noise = NoiseKind::any;

  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static Trial<T> attempt(const M& model, const Step<M>& step, K& k, Out<M> y) {
    model.rhs(step.t, step.x, k[0]);
    diffuse(model, step.t, step.x, noise_row(model, model.p, NoiseRow::increment), y);
    model.for_each([&](int i) { y[i] = step.x[i] + (step.h * k[0][i] + y[i]); });
    return {};
  }
};

// Its substep is G + ½(G·∇)G, for G = g·w.
struct Milstein : StochasticBase {
  static constexpr const char* name = "milstein";
  static constexpr const char* summary = "for commuting noise; strong order 1";
  static constexpr int order = 1;
  static constexpr int evaluations = 1;
  static constexpr NoiseKind noise = NoiseKind::commuting;
  static constexpr bool stratonovich = true;

  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static Trial<T> attempt(const M& model, const Step<M>& step, K& k, Out<M> y) {
    model.rhs(step.t, step.x, k[0]);
    model.write([&](auto... team) {
      model.system->substep(team..., step.t, step.h, step.x,
                            noise_row(model, model.p, NoiseRow::increment), model.p, y);
    });
    model.for_each([&](int i) { y[i] = step.x[i] + (step.h * k[0][i] + y[i]); });
    return {};
  }
};

// Rößler (2010).
struct Sra1 : StochasticBase {
  static constexpr const char* name = "sra1";
  static constexpr const char* summary = "for additive noise; strong order 3/2";
  static constexpr int order = 2;
  static constexpr int rows = 4;
  static constexpr int evaluations = 2;
  static constexpr NoiseKind noise = NoiseKind::additive;
  static constexpr bool needs_areas = true;

  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static Trial<T> attempt(const M& model, const Step<M>& step, K& k, Out<M> y) {
    const T* mean_height = blend(model, 0.5, 1);
    diffuse(model, step.t_end, step.x, mean_height, k[2]);
    diffuse(model, step.t, step.x, mean_height, k[3]);
    model.rhs(step.t, step.x, k[0]);
    model.for_each([&](int i) {
      y[i] = step.x[i] + (T(0.75) * step.h * k[0][i] + T(1.5) * k[2][i]);
      k[3][i] -= k[2][i];
    });
    model.rhs(step.after(T(0.75) * step.h), y, k[1]);
    diffuse(model, step.t_end, step.x, noise_row(model, model.p, NoiseRow::increment), k[2]);
    model.for_each([&](int i) {
      y[i] = step.x[i] + (T(1.0 / 3) * step.h * (k[0][i] + T(2) * k[1][i]) + k[2][i] + k[3][i]);
    });
    return {};
  }
};

// Ninomiya and Ninomiya (2009): two flows, each driven by a straight piece of path. Classical
// Runge–Kutta steps suffice for them, since their error's first term is odd in the noise.
struct Ninomiya : StochasticBase {
  static constexpr const char* name = "ninomiya";
  static constexpr const char* summary = "for any noise; strong order 1/2, or 1 if it commutes";
  static constexpr int order = 2;
  static constexpr int rows = 4;
  static constexpr int evaluations = 8;
  static constexpr NoiseKind noise = NoiseKind::any;
  static constexpr bool stratonovich = true;
  static constexpr bool needs_areas = true;

  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static Trial<T> attempt(const M& model, const Step<M>& step, K& k, Out<M> y) {
    constexpr double root_of_six = 2.449489742783178;
    const T half = T(0.5) * step.h;
    model.copy(step.x, y);
    for (int flow = 0; flow < 2; ++flow) {
      const T* w = blend(model, 0.5, flow == 0 ? root_of_six : -root_of_six);
      model.for_each([&](int i) { k[2][i] = y[i], k[3][i] = T(0); });
      for (int stage = 0; stage < 4; ++stage) {
        const auto t = step.at(T(0.5 * flow + (stage == 0 ? 0 : stage < 3 ? 0.25 : 0.5)));
        model.rhs(t, k[2], k[0]);
        diffuse(model, t, k[2], w, k[1]);
        model.for_each([&](int i) {
          const T change = half * k[0][i] + k[1][i];
          k[2][i] = y[i] + T(stage < 2 ? 0.5 : 1) * change;
          k[3][i] += T(stage % 3 == 0 ? 1.0 / 6 : 1.0 / 3) * change;
        });
      }
      model.for_each([&](int i) { y[i] += k[3][i]; });
    }
    return {};
  }
};

// Leimkuhler and Matthews (2013). Its rhs has no friction, and its substep is the flight between
// the two kicks, with the exact thermostat in the middle.
struct Baoab : StochasticBase {
  static constexpr const char* name = "baoab";
  static constexpr const char* summary = "for Langevin's equations; strong order 1";
  static constexpr int order = 2;
  static constexpr int rows = 3;
  static constexpr int end_row = 1;
  static constexpr int evaluations = 1;
  static constexpr bool first_same_as_last = true;
  static constexpr NoiseKind noise = NoiseKind::langevin;

  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static Trial<T> attempt(const M& model, const Step<M>& step, K& k, Out<M> y) {
    constexpr Extras extras = M::extras();
    const T half = T(0.5) * step.h;
    const auto is_integral = [](int i) {
      return i >= M::extras().variables && i < M::extras().variables + M::extras().integrals;
    };
    model.for_each([&](int i) {
      k[2][i] = M::System::is_kicked(i) || is_integral(i) ? step.x[i] + half * k[0][i] : step.x[i];
    });
    model.write([&](auto... team) {
      model.system->substep(team..., step.after(half), step.h, static_cast<const T*>(k[2]),
                            noise_row(model, model.p, NoiseRow::increment), model.p, y);
    });
    model.rhs(step.t_end, y, k[1]);
    model.for_each([&](int i) { y[i] = M::System::is_kicked(i) ? y[i] + half * k[1][i] : y[i]; });
    if constexpr (extras.integrals > 0) {
      model.rhs(step.t_end, y, k[1]);
      model.for_each([&](int i) { y[i] = is_integral(i) ? y[i] + half * k[1][i] : y[i]; });
    }
    return {};
  }
};

}  // namespace isoflow::detail
