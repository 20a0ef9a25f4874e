// Forward-mode automatic differentiation, for systems that give no gradients.
#pragma once

#include <isoflow/kernels/base/scalar.hpp>

namespace isoflow::detail::autodiff {

template <class T>
struct Dual {
  using Mask = MaskOf<T>;
  T value;
  T slope;

  Dual() = default;
  ISOFLOW_FUNCTION Dual(const T& v, const T& s) : value(v), slope(s) {}
  template <class Number, enable_if_t<is_arithmetic_v<Number>, int> = 0>
  ISOFLOW_FUNCTION Dual(Number constant)  // NOLINT(google-explicit-constructor): as for packs
      : value(static_cast<RealOf<T>>(constant)), slope(0) {}

  // A constant's slope stays zero where the function's own is infinite, as sqrt's is at 0.
  ISOFLOW_FUNCTION T chained(const T& rate) const {
    return select(slope == T(0), T(0), slope * rate);
  }

  friend ISOFLOW_FUNCTION Dual operator-(const Dual& a) { return {-a.value, -a.slope}; }
  friend ISOFLOW_FUNCTION Dual operator+(const Dual& a, const Dual& b) {
    return {a.value + b.value, a.slope + b.slope};
  }
  friend ISOFLOW_FUNCTION Dual operator-(const Dual& a, const Dual& b) {
    return {a.value - b.value, a.slope - b.slope};
  }
  friend ISOFLOW_FUNCTION Dual operator*(const Dual& a, const Dual& b) {
    return {a.value * b.value, a.slope * b.value + a.value * b.slope};
  }
  friend ISOFLOW_FUNCTION Dual operator/(const Dual& a, const Dual& b) {
    const T quotient = a.value / b.value;
    // Under a divisor that has overflowed the slope vanishes with the value; it is not 0·∞.
    const T pull = select(quotient == T(0), T(0), quotient * b.slope);
    return {quotient, (a.slope - pull) * (T(1) / b.value)};
  }
  ISOFLOW_FUNCTION Dual& operator+=(const Dual& b) { return *this = *this + b; }
  ISOFLOW_FUNCTION Dual& operator-=(const Dual& b) { return *this = *this - b; }
  ISOFLOW_FUNCTION Dual& operator*=(const Dual& b) { return *this = *this * b; }
  ISOFLOW_FUNCTION Dual& operator/=(const Dual& b) { return *this = *this / b; }

  friend ISOFLOW_FUNCTION Mask operator<(const Dual& a, const Dual& b) { return a.value < b.value; }
  friend ISOFLOW_FUNCTION Mask operator<=(const Dual& a, const Dual& b) {
    return a.value <= b.value;
  }
  friend ISOFLOW_FUNCTION Mask operator>(const Dual& a, const Dual& b) { return a.value > b.value; }
  friend ISOFLOW_FUNCTION Mask operator>=(const Dual& a, const Dual& b) {
    return a.value >= b.value;
  }
  friend ISOFLOW_FUNCTION Mask operator==(const Dual& a, const Dual& b) {
    return a.value == b.value;
  }
  friend ISOFLOW_FUNCTION Mask operator!=(const Dual& a, const Dual& b) {
    return a.value != b.value;
  }
  friend ISOFLOW_FUNCTION Dual select(const Mask& mask, const Dual& a, const Dual& b) {
    return {select(mask, a.value, b.value), select(mask, a.slope, b.slope)};
  }
  friend ISOFLOW_FUNCTION Dual min(const Dual& a, const Dual& b) { return select(a < b, a, b); }
  friend ISOFLOW_FUNCTION Dual max(const Dual& a, const Dual& b) { return select(a > b, a, b); }
  friend ISOFLOW_FUNCTION Dual fma(const Dual& a, const Dual& b, const Dual& c) {
    return a * b + c;
  }

// `rate` is the derivative, written in the argument x and the result y.
#define ISOFLOW_DIFFERENTIATE(name, rate)            \
  friend ISOFLOW_FUNCTION Dual name(const Dual& a) { \
    const T& x = a.value;                            \
    const T y = name(x);                             \
    return {y, a.chained(rate)};                     \
  }
  ISOFLOW_DIFFERENTIATE(abs, sign(x))
  ISOFLOW_DIFFERENTIATE(floor, T(0))
  ISOFLOW_DIFFERENTIATE(sqrt, T(0.5) / y)
  ISOFLOW_DIFFERENTIATE(inverse_sqrt, T(-0.5) * y * y * y)
  ISOFLOW_DIFFERENTIATE(cbrt, T(1) / (T(3) * y * y))
  ISOFLOW_DIFFERENTIATE(exp, y)
  ISOFLOW_DIFFERENTIATE(expm1, y + T(1))
  ISOFLOW_DIFFERENTIATE(log, T(1) / x)
  ISOFLOW_DIFFERENTIATE(log10, T(0.4342944819032518) / x)
  ISOFLOW_DIFFERENTIATE(log1p, T(1) / (T(1) + x))
  ISOFLOW_DIFFERENTIATE(sin, cos(x))
  ISOFLOW_DIFFERENTIATE(cos, -sin(x))
  ISOFLOW_DIFFERENTIATE(tan, T(1) + y * y)
  ISOFLOW_DIFFERENTIATE(asin, inverse_sqrt(T(1) - x * x))
  ISOFLOW_DIFFERENTIATE(acos, -inverse_sqrt(T(1) - x * x))
  ISOFLOW_DIFFERENTIATE(atan, T(1) / (T(1) + x * x))
  ISOFLOW_DIFFERENTIATE(sinh, cosh(x))
  ISOFLOW_DIFFERENTIATE(cosh, sinh(x))
  ISOFLOW_DIFFERENTIATE(tanh, T(1) - y * y)
  ISOFLOW_DIFFERENTIATE(asinh, inverse_sqrt(x* x + T(1)))
  ISOFLOW_DIFFERENTIATE(acosh, inverse_sqrt(x* x - T(1)))
  ISOFLOW_DIFFERENTIATE(atanh, T(1) / (T(1) - x * x))
  ISOFLOW_DIFFERENTIATE(erf, T(1.1283791670955126) * exp(-x * x))
  ISOFLOW_DIFFERENTIATE(erfc, T(-1.1283791670955126) * exp(-x * x))
#undef ISOFLOW_DIFFERENTIATE

  friend ISOFLOW_FUNCTION void sin_cos(const Dual& a, Dual& sine, Dual& cosine) {
    const Dual angle = a;
    sin_cos(angle.value, sine.value, cosine.value);
    sine.slope = angle.slope * cosine.value;
    cosine.slope = -angle.slope * sine.value;
  }
  friend ISOFLOW_FUNCTION Dual atan2(const Dual& y, const Dual& x) {
    return {atan2(y.value, x.value),
            (x.value * y.slope - y.value * x.slope) / (x.value * x.value + y.value * y.value)};
  }
  friend ISOFLOW_FUNCTION Dual pow(const Dual& a, const Dual& b) {
    const T y = pow(a.value, b.value);
    return {y, a.chained(b.value * pow(a.value, b.value - T(1))) + b.chained(y * log(a.value))};
  }
};

}  // namespace isoflow::detail::autodiff
