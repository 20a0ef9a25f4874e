#include "frontend/formula/special_functions.hpp"

#include <cmath>

namespace isoflow::host {
namespace {

// Σ coefficient(k)·xᵏ for k below `terms`.
template <class Coefficient>
Term polynomial_in(const Term& x, int terms, Coefficient coefficient) {
  Term sum = x.number(coefficient(terms - 1));
  for (int k = terms - 2; k >= 0; --k) sum = sum * x + coefficient(k);
  return sum;
}

Term is_within(const Term& x, double radius) { return x * x < radius * radius; }

// Stirling's series holds to round-off from 10 on, so x is moved there. It must be positive.
Term log_gamma_of_positive(const Term& x) {
  constexpr int shift = 10;
  constexpr double bernoulli[] = {1.0 / 6,  -1.0 / 30,     1.0 / 42, -1.0 / 30,
                                  5.0 / 66, -691.0 / 2730, 7.0 / 6};
  const Term z = x + shift, inverse = x.number(1) / z;
  // Over z, so that their product cannot overflow.
  Term factors = x * inverse;
  for (int k = 1; k < shift; ++k) factors = factors * ((x + k) * inverse);
  const Term correction = polynomial_in(
      inverse * inverse, 7, [&](int k) { return bernoulli[k] / ((2 * k + 2) * (2 * k + 1)); });
  return (x - 0.5) * z.through(Op::log) - z + std::log(2 * math::pi) / 2 + inverse * correction -
         factors.through(Op::log);
}

// Γ(x)·Γ(1 − x) is this.
Term reflection(const Term& x) {
  return x.number(math::pi) / (x.number(math::pi) * x).through(Op::sin);
}

}  // namespace

Term exprel(const Term& x) {
  const Term near = polynomial_in(x, 12, [](int k) { return 1 / std::tgamma(k + 2); });
  return select(is_within(x, 0.25), near, x.through(Op::expm1) / x);
}

Term sinc(const Term& x) {
  const Term angle = x.number(math::pi) * x;
  const Term near = polynomial_in(angle * angle, 8,
                                  [](int k) { return std::pow(-1, k) / std::tgamma(2 * k + 2); });
  return select(is_within(angle, 0.5), near, angle.through(Op::sin) / angle);
}

Term log_gamma(const Term& x) {
  const Term is_negative = x < 0;
  const Term own = log_gamma_of_positive(select(is_negative, x.number(1) - x, x));
  const Term mirror = reflection(x);
  return select(is_negative, x.number(0.5) * (mirror * mirror).through(Op::log) - own, own);
}

Term gamma_function(const Term& x) {
  const Term is_negative = x < 0;
  const Term own = log_gamma_of_positive(select(is_negative, x.number(1) - x, x)).through(Op::exp);
  return select(is_negative, reflection(x) / own, own);
}

// Near 0 the midpoint rule on Bessel's integral, and from 25 on Hankel's expansion. Both err by
// 1e-16.
Term bessel(int order, const Term& x) {
  constexpr int points = 15, terms = 9;
  Term near = x.number(0);
  for (int k = 0; k < points; ++k) {
    const double sine = std::sin((k + 0.5) * math::pi / (2 * points));
    near = near + x.number((order == 0 ? 1 : sine) / points) *
                      (x.number(sine) * x).through(order == 0 ? Op::cos : Op::sin);
  }
  const auto hankel = [&](int k) {
    double a = k / 2 % 2 == 0 ? 1 : -1;
    for (int j = 1; j <= k; ++j) a *= (4.0 * order * order - (2 * j - 1) * (2 * j - 1)) / (8 * j);
    return a;
  };
  const Term size = (x * x).through(Op::sqrt), inverse = x.number(1) / size;
  const Term even = polynomial_in(inverse * inverse, terms, [&](int k) { return hankel(2 * k); });
  const Term odd =
      inverse * polynomial_in(inverse * inverse, terms, [&](int k) { return hankel(2 * k + 1); });
  const Term cosine = size.through(Op::cos), sine = size.through(Op::sin);
  const Term waves = order == 0 ? even * (cosine + sine) - odd * (sine - cosine)
                                : (even * (sine - cosine) + odd * (sine + cosine)) * x * inverse;
  return select(is_within(x, 25), near, waves * (inverse / x.number(math::pi)).through(Op::sqrt));
}

}  // namespace isoflow::host
