// Explicit Runge–Kutta methods with a fixed step. A tableau's last row is the solution.
#pragma once

#include <isoflow/kernels/steppers/control.hpp>
#include <isoflow/kernels/steppers/interpolants.hpp>

namespace isoflow::detail {

template <class Tableau>
struct FixedRungeKutta : StepperBase {
  static constexpr const char* header = "fixed_runge_kutta.hpp";
  using Control = FixedSteps;
  static constexpr int evaluations = extent_v<decltype(Tableau::c)>;
  static constexpr int end_row = evaluations;
  static constexpr int rows = evaluations + 1;
  static constexpr int interpolant_vectors = 3;

  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static Trial<T> attempt(const M& model, const Step<M>& step, K& k, Out<M> y) {
    explicit_stages<Tableau, 1, evaluations>(model, step, k, y);
    advance<Tableau, evaluations>(model, step, k, y);
    return {};
  }

  // The cubic's own error is O(h⁴), which keeps any order up to 4.
  template <class M, class K>
  ISOFLOW_FUNCTION static auto interpolant(M& model, const Step<M>& step, K& k, In<M> y) {
    return NestedInterpolant<M, 3>(model, step, k, end_row, y);
  }
};

struct EulerTableau {
  static constexpr double c[1] = {0};
  static constexpr double a[2][1] = {{}, {1}};
};

struct Euler : FixedRungeKutta<EulerTableau> {
  static constexpr const char* name = "euler";
  static constexpr const char* summary = "explicit Euler, 1 stage";
  static constexpr int order = 1;
};

struct MidpointTableau {
  static constexpr double c[2] = {0, 0.5};
  static constexpr double a[3][2] = {{}, {0.5}, {0, 1}};
};

struct Rk2 : FixedRungeKutta<MidpointTableau> {
  static constexpr const char* name = "rk2";
  static constexpr const char* summary = "explicit midpoint, 2 stages";
  static constexpr int order = 2;
};

struct Rk4Tableau {
  static constexpr double c[4] = {0, 0.5, 0.5, 1};
  static constexpr double a[5][4] = {
      {}, {0.5}, {0, 0.5}, {0, 0, 1}, {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6}};
};

struct Rk4 : FixedRungeKutta<Rk4Tableau> {
  static constexpr const char* name = "rk4";
  static constexpr const char* summary = "classical Runge-Kutta, 4 stages";
  static constexpr int order = 4;
};

// The triple jump γ = (g, 1 − 2g, g) with g = 1/(2 − 2^⅓), as a leapfrog on two copies of the
// state. Stage i takes the weight w_j from each earlier stage j of the other parity.
struct Ps49Tableau {
  static constexpr double g = 1.3512071919596576;
  static constexpr double w[7] = {g / 2, g, (1 - g) / 2, 1 - 2 * g, (1 - g) / 2, g, g / 2};
  static constexpr double c[7] = {0, g / 2, g, 0.5, 1 - g, 1 - g / 2, 1};
  static constexpr double a[8][7] = {
      {},
      {w[0]},
      {0, w[1]},
      {w[0], 0, w[2]},
      {0, w[1], 0, w[3]},
      {w[0], 0, w[2], 0, w[4]},
      {0, w[1], 0, w[3], 0, w[5]},
      {w[0] / 2, w[1] / 2, w[2] / 2, w[3] / 2, w[4] / 2, w[5] / 2, w[6] / 2}};
};

struct Ps49 : FixedRungeKutta<Ps49Tableau> {
  static constexpr const char* name = "ps49";
  static constexpr const char* summary =
      "McLachlan's pseudo-symplectic method, 7 stages, symplectic to order 9";
  static constexpr int order = 4;
  static constexpr bool symplectic = true;
};

}  // namespace isoflow::detail
