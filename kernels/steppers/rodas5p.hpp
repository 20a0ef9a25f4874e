// Steinebach's Rosenbrock method Rodas5P (2023), for stiff systems and those with constraints:
// order 5, L-stable, with eight solves of one matrix.
#pragma once

#include <isoflow/kernels/steppers/linear_systems.hpp>
#include <isoflow/kernels/steppers/predictive.hpp>

namespace isoflow::detail {

// Stage s is k[s + 1], and solves (M/(γh) − J)·k = f(t + ch, x + Σ a·k) + M·Σ C·k/h + h·d·∂f/∂t.
struct RodasPoints {
  static constexpr double c[8] = {
      0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1, 1, 1};
  static constexpr double a[8][9] = {
      {},
      {0, 3.0},
      {0, 2.849394379747939, 0.45842242204463923},
      {0, -6.954028509809101, 2.489845061869568, -10.358996098473584},
      {0, 2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641},
      {0, -7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
       0.030198172008377946},
      {0, -7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
       0.030198172008377946, 1.0},
      {0, -7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
       0.030198172008377946, 1.0, 1.0}};
};

// C, and d in place of the nodes.
struct RodasCouplings {
  static constexpr double c[8] = {0.21193756319429014,
                                  -0.42387512638858027,
                                  -0.3384627126235924,
                                  1.8046452872882734,
                                  2.325825639765069,
                                  0,
                                  0,
                                  0};
  static constexpr double a[8][9] = {
      {},
      {0, -14.155112264123755},
      {0, -17.97296035885952, -2.859693295451294},
      {0, 147.12150275711716, -1.41221402718213, 71.68940251302358},
      {0, 165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306},
      {0, 24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125,
       -0.6610691825249471},
      {0, 30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783,
       -19.097331116725623, -28.087943162872662},
      {0, 37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047,
       -40.06618937091002, -54.66780262877968, -9.48861652309627}};
};

struct RodasDense {
  static constexpr double a[3][9] = {
      {0, 25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204,
       0.524948541321073, 1.1241088310450404, 0.4272876194431874, -0.17202221070155493},
      {0, -9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796,
       20.176138334709044, 15.98066361424651, -6.789040303419874, -6.710236069923372},
      {0, 11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643,
       -52.072871366152654, -59.78993625266729, -0.15582684282751913, 4.883087185713722}};
};

// x + θ(y − x + (1−θ)(F₀ + θ(F₁ + θF₂))), of order 4. The terms take the rows of three stages.
template <class M, class K>
struct RodasInterpolant {
  using T = typename M::Scalar;
  const K& k;
  const T* x;

  ISOFLOW_FUNCTION double nested_term(int i, int which, int at) const {
    const double last = lane(k[3][i], at);
    return which == 0   ? lane(k[4][i], at)
           : which == 1 ? lane(k[1][i], at)
           : which == 2 ? lane(k[2][i], at) + last
                        : -last;
  }

  ISOFLOW_FUNCTION NoEvaluations at(const M& model, const T& theta, T* state) const {
    model.for_each([&](int i) {
      const T bulge = k[1][i] + theta * (k[2][i] + theta * k[3][i]);
      state[i] = x[i] + theta * (k[4][i] + (T(1) - theta) * bulge);
    });
    return {};
  }
};

struct Rodas5p : StepperBase {
  static constexpr const char* name = "rodas5p";
  static constexpr const char* summary = "Rosenbrock 5(4), 8 stages, for stiff systems";
  static constexpr const char* header = "rodas5p.hpp";
  static constexpr int order = 5;
  static constexpr bool needs_jacobian = true;
  using Control = PredictiveControl<4>;
  static constexpr int rows = 10;
  static constexpr int end_row = 9;
  static constexpr int evaluations = 9;
  static constexpr int attempt_vectors = 6;
  static constexpr int past_terms = 5;
  static constexpr int interpolant_vectors = 0;
  static constexpr int most_interleaved = 2;
  static constexpr double gamma = 0.21193756319429014;

  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static Trial<T> attempt(M model, const Step<M>& step, K& k, Out<M> y) {
    const T per_time = T(1) / step.h;
    const LinearSystem<M> matrix(model, step.t, step.x, T(1 / gamma) * per_time);
    const auto drift = [&](double weight, int i) { return T(weight) * step.h * matrix.drift(i); };

    if constexpr (M::constrained) residuals(model, step.t, step.x, k[1]);
    model.for_each([&](int i) { y[i] = k[1][i] = k[M::constrained ? 1 : 0][i] + drift(gamma, i); });
    matrix.solve(model, k[1]);
    const T pivoting = judge_pivots(model, step, matrix, k[1], y);
    unroll<7>([&](auto done) {
      constexpr int s = decltype(done)::value + 1;
      model.for_each([&](int i) { y[i] = step.x[i] + combine<RodasPoints, s, T>(k, i); });
      residuals(model, stage_time<RodasPoints, s>(step), y, k[s + 1]);
      add_with_mass(
          model, per_time, [&](int i) { return combine<RodasCouplings, s, T>(k, i); }, k[s + 1]);
      if constexpr (s < 5 && M::System::drifts)
        model.for_each([&](int i) { k[s + 1][i] += drift(node<RodasCouplings, s>, i); });
      matrix.solve(model, k[s + 1]);
    });
    model.for_each([&](int i) {
      const T terms[3] = {combine<RodasDense, 0, T>(k, i), combine<RodasDense, 1, T>(k, i),
                          combine<RodasDense, 2, T>(k, i)};
      y[i] += k[8][i];
      k[1][i] = terms[0], k[2][i] = terms[1], k[3][i] = terms[2];
      k[4][i] = y[i] - step.x[i];
    });

    // Stiffness damps the error at a step's end, and not within it. So the interpolant's defect at
    // the middle, seen through the same matrix, counts too.
    auto middle = model.vector();
    RodasInterpolant<M, K>{k, step.x}.at(model, T(0.5), middle);
    residuals(model, step.after(T(0.5) * step.h), middle, k[5]);
    add_with_mass(
        model, -per_time, [&](int i) { return k[4][i] + T(0.25) * (k[2][i] + k[3][i]); }, k[5]);
    matrix.solve(model, k[5]);
    const T sum = model.sum([&](int i) {
      const T weight = error_weight(step, y, i) * per_time;
      return square(weight * k[8][i]) + square(weight * k[5][i]);
    });
    return {sum * T(1.0 / model.size()) + pivoting};
  }

  template <class M, class K>
  ISOFLOW_FUNCTION static auto interpolant(M& /*model*/, const Step<M>& step, K& k, In<M> /*y*/) {
    return RodasInterpolant<M, K>{k, step.x};
  }

  // From the interpolant, since the rate of a stiff variable is mostly noise.
  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static T control_point(const Step<M>& step, const K& k, int i) {
    return step.x[i] + T(0.5) * (k[4][i] + k[1][i] + T(0.5) * k[2][i] + T(0.25) * k[3][i]);
  }

 private:
  // With constraints, rhs is the variables' true rates, and these are the f of M·x′ = f.
  template <class M>
  ISOFLOW_FUNCTION static void residuals(const M& model, const typename M::Time& t, In<M> x,
                                         Out<M> f) {
    if constexpr (M::constrained) {
      model.write([&](auto... team) { model.system->residuals(team..., t, x, model.p, f); });
    } else {
      model.rhs(t, x, f);
    }
  }

  template <class M, class T, class Term>
  ISOFLOW_FUNCTION static void add_with_mass(M model, const T& factor, Term term, Out<M> sum) {
    if constexpr (M::constrained) {
      auto plain = model.vector();
      auto product = model.vector();
      model.for_each([&](int i) { plain[i] = term(i); });
      model.write([&](auto... team) {
        model.system->times_mass(team..., static_cast<const T*>(plain), static_cast<T*>(product));
      });
      model.for_each([&](int i) { sum[i] += factor * product[i]; });
    } else {
      model.for_each([&](int i) { sum[i] += factor * term(i); });
    }
  }

  // The order of elimination is fixed, so a pivot may be bad. That leaves a residual which no
  // change of the solution by a hundredth of the tolerance explains. The step is then rejected, and
  // a shorter one has a stronger diagonal.
  template <class M, class T>
  ISOFLOW_FUNCTION static T judge_pivots(M model, const Step<M>& step,
                                         const LinearSystem<M>& matrix, const T* solution,
                                         T* right) {
    auto slack = model.vector();
    model.for_each([&](int i) {
      slack[i] = T(0.01) * tolerance_of(*step.settings, i, abs(step.x[i])) +
                 T(64 * epsilon<T>()) * abs(solution[i]);
    });
    matrix.find_defects(model, solution, slack, right);
    const T sum = model.visible().sum([&](int i) { return square(right[i]); });
    return select(sum < T(1), T(0), sum);
  }
};

}  // namespace isoflow::detail
