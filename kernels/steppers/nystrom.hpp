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
    stages(model, step, k);
    auto velocity = model.vector();
    auto sums = model.vector();
    // The rows are those of the positions, the momenta, and the errors of each.
    auto errors = model.vector();
    model.template for_each_of<false>([&](int i) { sums[i] = errors[i] = step.x[i]; });
    model.template for_each_of<true>([&](int i) {
      const Array<T, 4> sum = combine_rows<Tableau, Stages, 4, T>(k, i);
      sums[i] = fma(step.h, sum[0], step.x[i]);
      y[i] = fma(step.h, sum[1], step.x[i]);
      errors[i] = step.h * sum[2];
      k[end_row][i] = sum[3];
    });
    model.template half_rhs<false>(step.t, sums, velocity);
    model.template for_each_of<false>([&](int i) { y[i] = fma(step.h, velocity[i], step.x[i]); });
    model.template half_rhs<false>(step.t, errors, velocity);
    model.template for_each_of<true>([&](int i) { velocity[i] = k[end_row][i]; });
    const T sum =
        model.sum([&](int i) { return square(crude_error_weight(step, y, i) * velocity[i]); });
    return {sum * T(1.0 / model.size())};
  }

 private:
  // Velocities are linear in the momenta, so a stage's sums are taken over those and then mapped.
  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static void stages(M model, const Step<M>& step, K& k) {
    auto state = model.vector();
    auto bend = model.vector();
    auto glide = model.vector();
    model.copy(step.x, state);
    model.template for_each_of<false>([&](int i) { glide[i] = step.h * k[0][i]; });
    // In units far from 1, h² and the accelerations leave a float's range, so its sums take one h.
    constexpr bool narrow = is_same_v<RealOf<T>, float>;
    const T inner = narrow ? step.h : T(1);
    const T outer = narrow ? step.h : square(step.h);
    const auto evaluate = [&](const T& c, const typename M::Time& t, T* forces) {
      model.template half_rhs<false>(step.t, state, bend);
      model.template for_each_of<false>(
          [&](int i) { state[i] = fma(outer, bend[i], fma(c, glide[i], step.x[i])); });
      model.template half_rhs<true>(t, state, forces);
    };
    if constexpr (loops_over_stages<M, Stages> && !provides<MomentumTest, typename M::System>) {
      loop_over_stages<Tableau, 2>(
          model, 1, Stages, k, [&](int i, const T& sum) { state[i] = inner * sum; },
          [&](const M& /*same*/, int row, T* forces) {
            evaluate(T(Tableau::c[row]), stage_time<Tableau>(step, row), forces);
          });
    } else {
      unroll<Stages - 1>([&](auto done) {
        constexpr int row = decltype(done)::value + 1;
        model.template for_each_of<true>(
            [&](int i) { state[i] = inner * combine<Tableau, row, T>(k, i); });
        evaluate(T(node<Tableau, row>), stage_time<Tableau, row>(step), k[row]);
      });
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
