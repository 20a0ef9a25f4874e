// Gauss–Legendre collocation, solved by fixed-point iteration. Stage s lives in k[s], from 1, and a
// tableau's rows are the stages followed by the solution.
#pragma once

#include <isoflow/kernels/steppers/control.hpp>
#include <isoflow/kernels/steppers/interpolants.hpp>

namespace isoflow::detail {

template <class Tableau>
struct Collocation : StepperBase {
  static constexpr const char* header = "gauss.hpp";
  using Control = FixedSteps;
  static constexpr int stages = extent_v<decltype(Tableau::c)>;
  static constexpr int end_row = stages + 1;
  static constexpr int rows = stages + 2;
  static constexpr int evaluations = 1;
  static constexpr int attempt_vectors = stages;
  static constexpr bool iterates = true;
  static constexpr bool symplectic = true;
  static constexpr int max_iterations = 100;

  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static Trial<T> attempt(M model, const Step<M>& step, K& k, Out<M> y) {
    auto state = model.template vectors<stages>();
    model.for_each([&](int i) { unroll<stages>([&](int s) { k[s + 1][i] = k[0][i]; }); });
    const T round_off =
        T(epsilon<T>()) * model.sum([&](int i) { return abs(step.x[i]) + abs(step.h * k[0][i]); });

    Trial<T> trial;
    MaskOf<T> pending = step.active;
    T last_change(infinity);
    for (int iteration = 0; iteration < max_iterations && any(pending); ++iteration) {
      unroll<stages>(
          [&](auto s) { advance<Tableau, decltype(s)::value>(model, step, k, state[s]); });
      T change(0);
      unroll<stages>([&](auto stage) {
        constexpr int s = decltype(stage)::value;
        model.rhs(stage_time<Tableau, s>(step), state[s], y);
        change += model.sum([&](int i) { return abs(y[i] - k[s + 1][i]); });
        model.copy_where(pending, y, k[s + 1]);
      });
      change *= abs(step.h);
      trial.evaluations += select(pending, T(stages), T(0));
      // Done at round-off, or once noise near it stops the descent. NaN also ends the loop.
      const MaskOf<T> descending = change < last_change || change > T(1024) * round_off;
      trial.converged = trial.converged && (is_finite(change) || !pending);
      pending = pending && change > round_off && descending;
      last_change = change;
    }
    trial.converged = trial.converged && !pending;
    advance<Tableau, stages>(model, step, k, y);
    return trial;
  }
};

struct Gauss4Tableau {
  static constexpr double r = 0.28867513459481287;  // √3/6
  static constexpr double c[2] = {0.5 - r, 0.5 + r};
  static constexpr double a[3][3] = {{0, 0.25, 0.25 - r}, {0, 0.25 + r, 0.25}, {0, 0.5, 0.5}};
};

struct Gauss4 : Collocation<Gauss4Tableau> {
  static constexpr const char* name = "gauss4";
  static constexpr const char* summary =
      "Gauss-Legendre collocation, 2 implicit stages, symplectic";
  static constexpr int order = 4;
  static constexpr int interpolant_vectors = 3;

  template <class M, class K>
  ISOFLOW_FUNCTION static auto interpolant(M& model, const Step<M>& step, K& k, In<M> y) {
    return NestedInterpolant<M, 3>(model, step, k, end_row, y);
  }
};

struct Gauss6Tableau {
  static constexpr double r = 3.872983346207417;  // √15
  static constexpr double c[3] = {0.5 - r / 10, 0.5, 0.5 + r / 10};
  static constexpr double a[4][4] = {{0, 5.0 / 36, 2.0 / 9 - r / 15, 5.0 / 36 - r / 30},
                                     {0, 5.0 / 36 + r / 24, 2.0 / 9, 5.0 / 36 - r / 24},
                                     {0, 5.0 / 36 + r / 30, 2.0 / 9 + r / 15, 5.0 / 36},
                                     {0, 5.0 / 18, 4.0 / 9, 5.0 / 18}};
};

struct Gauss6 : Collocation<Gauss6Tableau> {
  static constexpr const char* name = "gauss6";
  static constexpr const char* summary =
      "Gauss-Legendre collocation, 3 implicit stages, symplectic";
  static constexpr int order = 6;
  static constexpr int interpolant_vectors = rows + attempt_vectors;

  template <class M, class K>
  ISOFLOW_FUNCTION static auto interpolant(M& /*model*/, const Step<M>& step, K& k, In<M> /*y*/) {
    return PartialStep<Gauss6, M>{step, k[0]};
  }
};

}  // namespace isoflow::detail
