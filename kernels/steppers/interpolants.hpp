// States within an accepted step, at the fraction θ of it.
#pragma once

#include <isoflow/kernels/steppers/stepper.hpp>

namespace isoflow::detail {

// x + θ(F₀ + (1−θ)(F₁ + θ(F₂ + (1−θ)(F₃ + …)))). The first three terms are the cubic Hermite
// interpolant; a stepper adds higher ones from its stages.
template <class M, int Terms>
struct NestedInterpolant {
  using T = typename M::Scalar;
  decltype(std::declval<M&>().template vectors<Terms>()) term;
  const T* x;

  template <class K>
  ISOFLOW_FUNCTION NestedInterpolant(M& model, const Step<M>& step, const K& k, int end_row,
                                     const T* y)
      : term(model.template vectors<Terms>()), x(step.x) {
    model.for_each([&](int i) {
      const T change = y[i] - x[i];
      const T lag = step.h * k[0][i] - change;
      term[0][i] = change;
      term[1][i] = lag;
      term[2][i] = change - step.h * k[end_row][i] - lag;
    });
  }

  // Fills the terms from 3 on with h·Σ_j a[row][j]·k[j].
  template <class Tableau, class K>
  ISOFLOW_FUNCTION void add_terms(const M& model, const Step<M>& step, const K& k) {
    model.for_each([&](int i) {
      unroll<Terms - 3>([&](auto row) {
        constexpr int r = decltype(row)::value;
        term[3 + r][i] = step.h * combine<Tableau, r, T>(k, i);
      });
    });
  }

  ISOFLOW_FUNCTION NoEvaluations at(const M& model, const T& theta, T* state) const {
    const T rest = T(1) - theta;
    model.for_each([&](int i) {
      T sum = term[Terms - 1][i];
      unroll<Terms - 1>([&](auto done) {
        constexpr int next = Terms - 2 - decltype(done)::value;
        sum = term[next][i] + (next % 2 == 0 ? rest : theta) * sum;
      });
      state[i] = x[i] + theta * sum;
    });
    return {};
  }
};

// A shorter step of the method itself from the same start, which keeps any order.
template <class Stepper, class M>
struct PartialStep {
  using T = typename M::Scalar;
  Step<M> whole;
  const T* f;

  ISOFLOW_OUTLINED T at(M model, const T& theta, T* state) const {
    Step<M> step = whole;
    step.h = theta * whole.h;
    step.t_end = whole.at(theta);
    auto k = model.template vectors<Stepper::rows>();
    if constexpr (Stepper::end_row >= 0) model.copy(f, k[0]);
    const Trial<T> trial = Stepper::attempt(model, step, k, state);
    return trial.evaluations + T(Stepper::evaluations - (Stepper::end_row >= 0 ? 1 : 0));
  }
};

}  // namespace isoflow::detail
