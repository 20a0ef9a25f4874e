// States within an accepted step, at the fraction θ of it.
#pragma once

#include <isoflow/kernels/steppers/stages.hpp>

namespace isoflow::detail {

// x + θ(F₀ + (1−θ)(F₁ + θ(F₂ + (1−θ)(F₃ + …)))). The first three terms are the cubic Hermite
// interpolant; a stepper adds higher ones from its stages.
template <class M, int Terms>
struct NestedInterpolant {
  using T = typename M::Scalar;
  decltype(declval<M&>().template vectors<Terms>()) term;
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

  ISOFLOW_FUNCTION double nested_term(int i, int which, int at) const {
    return lane(term[which][i], at);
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

// Chebyshev–Lobatto points on [0, 1], the ends first.
template <int Points>
struct HermiteNodes;
template <>
struct HermiteNodes<5> {
  static constexpr double c[5] = {0, 1, 0.5, 0.14644660940672624, 0.8535533905932737};
};
template <>
struct HermiteNodes<7> {
  static constexpr double c[7] = {0, 1, 0.5, 0.25, 0.75, 0.06698729810778068, 0.9330127018922193};
};

// The polynomial through the states and rates at several points, which partial steps supply. It
// serves a method with no dense output of its own, where a step is looked into many times.
template <class M, int Points>
struct HermiteInterpolant {
  using T = typename M::Scalar;
  using Stepper = typename M::Stepper;
  using Nodes = HermiteNodes<Points>;
  static constexpr int terms = 2 * Points;
  decltype(declval<M&>().template vectors<terms>()) term;  // Newton's divided differences
  const T* x;

  template <class K>
  ISOFLOW_FUNCTION HermiteInterpolant(M& model, const Step<M>& step, const K& k, const T* y)
      : term(model.template vectors<terms>()), x(step.x) {
    model.copy(x, term[0]);
    model.copy(k[0], term[1]);
    model.copy(y, term[2]);
    model.copy(k[Stepper::end_row], term[3]);
    unroll<Points - 2>([&](auto inner) {
      constexpr int point = decltype(inner)::value + 2;
      sample(model, step, k[0], T(node<Nodes, point>), term[2 * point], term[2 * point + 1]);
    });
    model.for_each([&](int i) { take_differences(step.h, i); });
  }

  ISOFLOW_FUNCTION NoEvaluations at(const M& model, const T& theta, T* state) const {
    model.for_each([&](int i) {
      T sum = term[terms - 1][i];
      unroll<terms - 1>([&](auto done) {
        constexpr int next = terms - 2 - decltype(done)::value;
        sum = term[next][i] + (theta - T(node<Nodes, next / 2>)) * sum;
      });
      state[i] = sum;
    });
    return {};
  }

 private:
  ISOFLOW_OUTLINED static void sample(const M& model, const Step<M>& step, const T* f,
                                      const T& theta, T* state, T* rate) {
    PartialStep<Stepper, M>{step, f}.at(model, theta, state);
    model.rhs(step.at(theta), state, rate);
  }

  ISOFLOW_OUTLINED void take_differences(const T& h, int i) {
    unroll<terms - 1>([&](auto pass) {
      constexpr int level = decltype(pass)::value + 1;
      unroll<terms - level>([&](auto done) {
        constexpr int row = terms - 1 - decltype(done)::value;
        constexpr double gap = node<Nodes, row / 2> - node<Nodes, (row - level) / 2>;
        if constexpr (gap == 0) {
          term[row][i] *= h;
        } else {
          term[row][i] = (term[row][i] - term[row - (level == 1 ? 2 : 1)][i]) * T(1 / gap);
        }
      });
    });
  }
};

// For a method with no dense output: an output is a shorter step, and events get a polynomial.
template <class Stepper, int Rows, int Points>
struct WithoutDenseOutput : StepperBase {
  static constexpr int rows = Rows;
  static constexpr int attempt_vectors = 3;
  static constexpr int interpolant_vectors = 2 * Points + Rows + attempt_vectors;
  static constexpr bool pools_outputs = true;
  static constexpr bool interpolant_reads(int row) { return row == 0 || row == Rows - 1; }

  template <class M, class K>
  ISOFLOW_FUNCTION static auto interpolant(M& model, const Step<M>& step, K& k, In<M> y) {
    if constexpr (M::searches) {
      return HermiteInterpolant<M, Points>(model, step, k, y);
    } else {
      return PartialStep<Stepper, M>{step, k[0]};
    }
  }

  template <class M>
  static constexpr int interpolant_evaluations = M::searches ? (Points - 2) * (Rows - 1) : 0;
};

}  // namespace isoflow::detail
