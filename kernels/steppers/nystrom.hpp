// Runge–Kutta–Nyström pairs 8(6) and 12(10), with 9 and 17 stages, for systems whose positions move
// in proportion to the momenta, under forces that depend on the time and the positions alone. Their
// stages hold only forces, so they win where those are costly or many.
#pragma once

#include <isoflow/kernels/steppers/interpolants.hpp>
#include <isoflow/kernels/steppers/nystrom_tableaux.hpp>
#include <isoflow/kernels/steppers/predictive.hpp>

namespace isoflow::detail {

template <class Stepper, class Tableau, int Stages, int Points>
struct Nystrom : WithoutDenseOutput<Stepper, Stages + 1, Points> {
  static constexpr const char* header = "nystrom.hpp";
  static constexpr bool second_order = true;
  static constexpr int end_row = Stages;
  static constexpr int evaluations = Stages;

  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static Trial<T> attempt(M model, const Step<M>& step, K& k, Out<M> y) {
    auto velocity = model.vector();
    const auto move = [&](auto momentum) {
      model.template for_each_of<true>([&](int i) { y[i] = momentum(i); });
      drift(model, step, y, velocity);
    };
    model.template for_each_of<false>([&](int i) { y[i] = step.x[i]; });
    if constexpr (loops_over_stages<M, Stages> && !provides<MomentumTest, typename M::System>) {
      looped_stages(model, step, k);
    } else {
      unroll<Stages - 1>([&](auto done) {
        constexpr int row = decltype(done)::value + 1;
        move([&](int i) {
          return fma(step.h, combine<Tableau, row, T>(k, i), T(node<Tableau, row>) * step.x[i]);
        });
        model.template half_rhs<true>(stage_time<Tableau, row>(step), y, k[row]);
      });
    }
    move([&](int i) { return step.x[i] + step.h * combine<Tableau, Stages, T>(k, i); });

    model.template for_each_of<true>(
        [&](int i) { y[i] = step.h * combine<Tableau, Stages + 2, T>(k, i); });
    model.template half_rhs<false>(step.t, y, velocity);
    model.template for_each_of<true>([&](int i) {
      y[i] = step.x[i] + step.h * combine<Tableau, Stages + 1, T>(k, i);
      velocity[i] = combine<Tableau, Stages + 3, T>(k, i);
    });
    const T sum = model.sum([&](int i) { return square(error_weight(step, y, i) * velocity[i]); });
    return {sum * T(1.0 / model.size())};
  }

 private:
  // Velocities are linear in the momenta, so a stage's sums are taken over those and then mapped.
  template <class M>
  ISOFLOW_FUNCTION static void drift(const M& model, const Step<M>& step, Out<M> state,
                                     Out<M> velocity) {
    model.template half_rhs<false>(step.t, state, velocity);
    model.template for_each_of<false>([&](int i) { state[i] = step.x[i] + step.h * velocity[i]; });
  }

  template <class M, class K, class T = typename M::Scalar>
  static void looped_stages(M model, const Step<M>& step, K& k) {
    auto state = model.vector();
    auto velocity = model.vector();
    model.copy(step.x, state);
    ISOFLOW_ROLLED for (int row = 1; row < Stages; ++row) {
      const T c(Tableau::c[row]);
      combine_in_blocks<Tableau, 2>(
          model, row, k, [&](int i, const T& sum) { state[i] = fma(step.h, sum, c * step.x[i]); });
      drift(model, step, state, velocity);
      model.template half_rhs<true>(stage_time<Tableau>(step, row), state, k[row]);
    }
  }
};

struct Rkn8 : Nystrom<Rkn8, Rkn8Tableau, 9, 5> {
  static constexpr const char* name = "rkn8";
  static constexpr const char* summary = "Nystrom 8(6), 9 stages, for q'' = f(t, q)";
  static constexpr int order = 8;
  using Control = PredictiveControl<6>;
  static constexpr double slack(double digits) { return 0.4 + 0.16 * digits; }
};

struct Rkn12 : Nystrom<Rkn12, Rkn12Tableau, 17, 7> {
  static constexpr const char* name = "rkn12";
  static constexpr const char* summary = "Nystrom 12(10), 17 stages, for q'' = f(t, q)";
  static constexpr int order = 12;
  using Control = PredictiveControl<10>;
  static constexpr double slack(double digits) { return 0.7 + 0.1 * digits; }
};

}  // namespace isoflow::detail
