// Maths for systems. After `using namespace isoflow::math;` an unqualified call serves every scalar
// that a kernel passes: float, double, a pack of SIMD lanes or a dual number.
#pragma once

#include <isoflow/kernels/base/language.hpp>

namespace isoflow::math {

#define ISOFLOW_LIBM_FUNCTIONS(X) \
  X(acos)                         \
  X(acosh)                        \
  X(asin)                         \
  X(asinh)                        \
  X(atan)                         \
  X(atan2)                        \
  X(atanh)                        \
  X(cbrt)                         \
  X(cos)                          \
  X(cosh)                         \
  X(erf)                          \
  X(erfc)                         \
  X(exp)                          \
  X(expm1) X(floor) X(fma) X(log) X(log10) X(log1p) X(pow) X(sin) X(sinh) X(sqrt) X(tan) X(tanh)

#ifndef ISOFLOW_STANDALONE_KERNEL
#define ISOFLOW_TAKE(name) using std::name;
using std::abs;
#else
// As in <cmath>: floats stay floats, and anything else becomes a double.
#define ISOFLOW_TAKE_AS(name, function)                                             \
  template <class... Number,                                                        \
            detail::enable_if_t<(detail::is_arithmetic_v<Number> && ...), int> = 0> \
  ISOFLOW_FUNCTION auto name(Number... x) {                                         \
    if constexpr ((detail::is_same_v<Number, float> && ...)) {                      \
      return ISOFLOW_BUILT_IN(function##f)(x...);                                   \
    } else {                                                                        \
      return ISOFLOW_BUILT_IN(function)(static_cast<double>(x)...);                 \
    }                                                                               \
  }
#define ISOFLOW_TAKE(name) ISOFLOW_TAKE_AS(name, name)
ISOFLOW_TAKE_AS(abs, fabs)
template <int = 0>  // so that a GPU's own, which is no template, is preferred
ISOFLOW_FUNCTION int abs(int x) {
  return x < 0 ? -x : x;
}
#endif
ISOFLOW_LIBM_FUNCTIONS(ISOFLOW_TAKE)
#undef ISOFLOW_TAKE
#undef ISOFLOW_TAKE_AS

inline constexpr double pi = 3.14159265358979323846;

/// Stands in for `?:`, since lanes may disagree. A NaN in the value not chosen does no harm.
template <class T>
ISOFLOW_FUNCTION T select(bool condition, const T& if_true, const T& if_false) {
  return condition ? if_true : if_false;
}

template <class T>
ISOFLOW_FUNCTION T min(const T& a, const T& b) {
  return select(a < b, a, b);
}

template <class T>
ISOFLOW_FUNCTION T max(const T& a, const T& b) {
  return select(a > b, a, b);
}

/// -1, 0 or 1; NaN stays NaN.
template <class T>
ISOFLOW_FUNCTION T sign(const T& x) {
  return select(x > T(0), T(1), select(x < T(0), T(-1), x));
}

/// 1/sqrt(x), without a division where the device can.
template <class T>
ISOFLOW_FUNCTION T inverse_sqrt(const T& x) {
#ifdef __CUDA_ARCH__
  return ::rsqrt(x);
#else
  return T(1) / sqrt(x);
#endif
}

template <class T>
ISOFLOW_FUNCTION T inverse_sqrt_cubed(const T& x) {
  const T root = inverse_sqrt(x);
  return root * (root * root);
}

/// For a value that is loaded once and used several times. On lanes, a compiler takes loads to be
/// free, and would repeat this one for each use.
template <class T>
ISOFLOW_FUNCTION T in_registers(T value) {
  return value;
}

/// The pair for about the price of one.
template <class T>
ISOFLOW_FUNCTION void sin_cos(const T& x, T& sine, T& cosine) {
#ifdef __CUDA_ARCH__
  ::sincos(x, &sine, &cosine);
#else
  sine = sin(x);
  cosine = cos(x);
#endif
}

}  // namespace isoflow::math
