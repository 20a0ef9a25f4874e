// A symmetric composition of 15 Störmer–Verlet steps (drift, kick, drift), with the weights that
// Hairer, Lubich and Wanner's Geometric Numerical Integration gives for order 8.
#pragma once

#include <isoflow/kernels/steppers/control.hpp>
#include <isoflow/kernels/steppers/interpolants.hpp>

namespace isoflow::detail {

struct Suzuki8Weights {
  static constexpr int kicks = 15;
  static constexpr double first_half[8] = {0.74167036435061295345, -0.40910082580003159400,
                                           0.19075471029623837995, -0.57386247111608226666,
                                           0.29906418130365592384, 0.33462491824529818378,
                                           0.31529309239676659663, -0.79688793935291635402};

  static constexpr double gamma(int s) {
    return s < 0 || s >= kicks ? 0 : first_half[s < 8 ? s : kicks - 1 - s];
  }
};

template <int S>
inline constexpr double suzuki_weight = Suzuki8Weights::gamma(S);

template <class ControlType>
struct Composition : StepperBase {
  static constexpr const char* header = "suzuki8.hpp";
  using Control = ControlType;
  static constexpr int order = 8;
  static constexpr int rows = 1;
  static constexpr int interpolant_vectors = rows;
  static constexpr int end_row = -1;
  static constexpr int evaluations = Suzuki8Weights::kicks;
  static constexpr bool symplectic = true;
  static constexpr bool splits = true;

  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static Trial<T> attempt(const M& model, const Step<M>& step, K& k, Out<M> y) {
    model.copy(step.x, y);
    T elapsed(0);
    unroll<evaluations + 1>([&](auto stage) {
      constexpr int s = decltype(stage)::value;
      // Neighbouring half drifts merge. Time drifts with the positions.
      const T drift = T((suzuki_weight<s - 1> + suzuki_weight<s>) / 2) * step.h;
      move<false>(model, step.after(elapsed + T(0.5) * drift), drift, k[0], y);
      elapsed += drift;
      if constexpr (s < evaluations)
        move<true>(model, step.after(elapsed), T(suzuki_weight<s>) * step.h, k[0], y);
    });
    return {};
  }

  template <class M, class K>
  ISOFLOW_FUNCTION static auto interpolant(M& /*model*/, const Step<M>& step, K& k, In<M> /*y*/) {
    return PartialStep<Composition, M>{step, k[0]};
  }

 private:
  template <bool Momenta, class M, class T>
  ISOFLOW_FUNCTION static void move(const M& model, const typename M::Time& t, const T& length,
                                    Out<M> rate, Out<M> y) {
    model.template half_rhs<Momenta>(t, y, rate);
    model.for_each([&](int i) {
      if (model.is_momentum(i) == Momenta) y[i] += length * rate[i];
    });
  }
};

struct Suzuki8 : Composition<FixedSteps> {
  static constexpr const char* name = "suzuki8";
  static constexpr const char* summary =
      "composition of Stormer-Verlet, 15 stages, symplectic; separable systems";
};

struct Suzuki8Adaptive : Composition<DensityControl> {
  static constexpr const char* name = "suzuki8_adaptive";
  static constexpr const char* summary =
      "suzuki8 under Hairer and Soderlind's reversible step density";
};

}  // namespace isoflow::detail
