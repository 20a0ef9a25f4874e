#pragma once

#include <isoflow/kernels/steppers/control.hpp>
#include <isoflow/kernels/steppers/interpolants.hpp>

namespace isoflow::detail {

// Dormand and Prince (1980). Row 6 is the solution, row 7 the error estimate.
struct Rk45Tableau {
  static constexpr double c[6] = {0, 0.2, 0.3, 0.8, 8.0 / 9, 1};
  static constexpr double a[8][7] = {
      {},
      {1.0 / 5},
      {3.0 / 40, 9.0 / 40},
      {44.0 / 45, -56.0 / 15, 32.0 / 9},
      {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
      {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
      {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84},
      {-71.0 / 57600, 0, 71.0 / 16695, -71.0 / 1920, 17253.0 / 339200, -22.0 / 525, 1.0 / 40}};
};

// The quartic term of Shampine's interpolant.
struct Rk45Dense {
  static constexpr double a[1][7] = {{-12715105075.0 / 11282082432, 0, 87487479700.0 / 32700410799,
                                      -10690763975.0 / 1880347072, 701980252875.0 / 199316789632,
                                      -1453857185.0 / 822651844, 69997945.0 / 29380423}};
};

struct Rk45 : StepperBase {
  static constexpr const char* name = "rk45";
  static constexpr const char* summary =
      "Dormand-Prince 5(4), 6 stages, with 4th-order dense output";
  static constexpr const char* header = "rk45.hpp";
  static constexpr int order = 5;
  using Control = ErrorControl<4>;
  static constexpr int rows = 7;
  static constexpr int end_row = 6;
  static constexpr int evaluations = 6;
  static constexpr int interpolant_vectors = 4;
  static constexpr bool first_same_as_last = true;
  static constexpr int past_terms = 5;
  static constexpr double stability = 3.3;

  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static Trial<T> attempt(const M& model, const Step<M>& step, K& k, Out<M> y) {
    explicit_stages<Rk45Tableau, 1, 6>(model, step, k, y);
    advance<Rk45Tableau, 6>(model, step, k, y);
    model.rhs(step.t_end, y, k[end_row]);
    const T sum = model.sum(
        [&](int i) { return square(error_weight(step, y, i) * combine<Rk45Tableau, 7, T>(k, i)); });
    return {sum * T(1.0 / model.size())};
  }

  template <class M, class K>
  ISOFLOW_FUNCTION static auto interpolant(M& model, const Step<M>& step, K& k, In<M> y) {
    NestedInterpolant<M, 4> curve(model, step, k, end_row, y);
    curve.template add_terms<Rk45Dense>(model, step, k);
    return curve;
  }
};

}  // namespace isoflow::detail
