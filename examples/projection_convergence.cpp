// The paper's appendix: after one step of order p and r corrections of order q, the nonlinear
// oscillator's energy is wrong by O(h^((p+1)(q+1)^r)). The exponent reaches 625, which no double
// can show, so this runs the kernels' own stepper and projection on 3,000-digit numbers. It reaches
// into isoflow::detail to do so; that is no model for other programs.
#include <boost/multiprecision/mpfr.hpp>
#include <cstdio>
#include <isoflow/kernels/features/projection/project.hpp>
#include <isoflow/steppers.hpp>
#include <isoflow/systems/nonlinear_oscillator.hpp>

namespace {

namespace mp = boost::multiprecision;
using namespace isoflow::detail;  // NOLINT(google-build-using-namespace)
using Long = mp::number<mp::mpfr_float_backend<3000>, mp::et_off>;

// The logarithm of the energy's error.
template <class Stepper>
double log2_error(double h, int order, int iterations) {
  const isoflow::systems::NonlinearOscillator system;
  auto model = serial_model<Long, Recipe<Stepper, need::projection | need::refinement>>(system);
  using M = decltype(model);
  const Long start[4] = {0.3, -0.2, 1, 0.5};
  Long y[4];
  auto k = model.template vectors<Stepper::rows>();
  model.rhs(0, start, k[0]);
  Stepper::attempt(model, Step<M>{0, h, h, start, true, nullptr}, k, y);

  ProjectionStage stage{};
  stage.kind = isoflow::ProjectionKind::nonlinear;
  stage.order = order;
  stage.iterations = iterations;
  Anchors<Long, 1, M::scales> anchors;
  anchors.initial[0] = model.invariant(0, 0, start);
  const Goal<M> goal{stage, nullptr, anchors, nullptr, h};
  GradientFlow<1, M>(goal).correct(model, true, y);

  int exponent = 0;
  const Long fraction = frexp(abs(model.invariant(0, h, y) - anchors.initial[0]), &exponent);
  return exponent + std::log2(static_cast<double>(fraction));
}

template <class Stepper>
int count_agreements() {
  constexpr double h = 0x1p-12;
  int agreements = 0;
  for (const int q : {1, 2, 4}) {
    for (int r = 1; r <= 3; ++r) {
      const double predicted = (Stepper::order + 1) * std::pow(q + 1, r);
      const double measured = log2_error<Stepper>(h, q, r) - log2_error<Stepper>(h / 2, q, r);
      std::printf("%d  %d  %d  %9.0f  %8.2f\n", Stepper::order, q, r, predicted, measured);
      agreements += std::abs(measured / predicted - 1) < 0.01 ? 1 : 0;
    }
  }
  return agreements;
}

}  // namespace

int main() {  // NOLINT(bugprone-exception-escape)
  std::puts("p  q  r  predicted  measured");
  int agreements = count_agreements<Euler>();
  agreements += count_agreements<Rk2>();
  agreements += count_agreements<Rk4>();
  std::printf("%d of 27 slopes are within 1%% of the prediction\n", agreements);
}
