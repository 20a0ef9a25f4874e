#pragma once

#include <isoflow/kernels/steppers/control.hpp>
#include <isoflow/kernels/steppers/dop853_tableau.hpp>
#include <isoflow/kernels/steppers/interpolants.hpp>

namespace isoflow::detail {

struct Dop853 : StepperBase {
  static constexpr const char* name = "dop853";
  static constexpr const char* summary =
      "Dormand-Prince 8(5,3), 12 stages, with 7th-order dense output";
  static constexpr const char* header = "dop853.hpp";
  static constexpr int order = 8;
  using Control = ErrorControl<7>;
  static constexpr int rows = 16;
  static constexpr int end_row = 12;
  static constexpr int evaluations = 12;
  static constexpr int attempt_vectors = 1;
  static constexpr int interpolant_vectors = 8;
  template <class M>
  static constexpr int interpolant_evaluations = 3;
  static constexpr bool pools_outputs = true;
  static constexpr bool interpolant_reads(int row) {
    return row == 0 || (row >= 5 && row <= end_row);
  }
  static constexpr int past_terms = 8;
  static constexpr double stability = 6.3;
  static constexpr bool bounds_steps = true;

  template <class M, class K, class T>
  ISOFLOW_FUNCTION static T ceiling(const Step<M>& step, const K& k, const T* y, int i, int sign) {
    return ceiling_from_stages<end_row>(step, k, y, i, sign);
  }

  template <class M, class K, class T>
  ISOFLOW_FUNCTION static void range(const Step<M>& step, const K& k, const T* y, int i, T& low,
                                     T& high) {
    range_from_stages<end_row>(step, k, y, i, low, high);
  }

  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static Trial<T> attempt(const M& model, const Step<M>& step, K& k, Out<M> y) {
    explicit_stages<Dop853Tableau, 1, 12>(model, step, k, y);

    // One pass over the stages serves the solution and both estimates. The 3rd-order estimate is
    // the solution's slope less three terms; it waits in the row that f at the end will take.
    const T fifth = model.sum([&](int i) {
      const T slope = combine<Dop853Tableau, 12, T>(k, i);
      y[i] = step.x[i] + step.h * slope;
      const T weight = error_weight(step, y, i);
      k[end_row][i] = weight * (slope - combine<Dop853Errors, 1, T>(k, i));
      return square(weight * combine<Dop853Errors, 0, T>(k, i));
    });
    const T third = model.sum([&](int i) { return square(k[end_row][i]); });
    // The floor makes 0/0 zero error.
    const T combined = T(model.size()) * (fifth + T(0.01) * third) + tiny<T>();
    // Should the sum overflow, the last term makes the result NaN and not zero.
    return {fifth * (fifth * rough_inverse(combined)) + nan_unless_finite(combined)};
  }

  template <class M, class K>
  ISOFLOW_FUNCTION static auto interpolant(M& model, const Step<M>& step, K& k, In<M> y) {
    NestedInterpolant<M, 7> curve(model, step, k, end_row, y);
    explicit_stages<Dop853Tableau, 13, 16>(model, step, k, curve.term[3]);
    curve.template add_terms<Dop853Dense>(model, step, k);
    return curve;
  }
};

}  // namespace isoflow::detail
