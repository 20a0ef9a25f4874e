// Maths for systems. After `using namespace isoflow::math;` an unqualified call serves every scalar
// that a kernel passes: float, double, a pack of SIMD lanes or a dual number.
#pragma once

#include <cmath>
#include <isoflow/kernels/base/macros.hpp>

namespace isoflow::math {

// NOLINTBEGIN(misc-unused-using-decls)
using std::abs;
using std::acos;
using std::acosh;
using std::asin;
using std::asinh;
using std::atan;
using std::atan2;
using std::atanh;
using std::cbrt;
using std::cos;
using std::cosh;
using std::erf;
using std::exp;
using std::expm1;
using std::floor;
using std::fma;
using std::log;
using std::log10;
using std::log1p;
using std::pow;
using std::sin;
using std::sinh;
using std::sqrt;
using std::tan;
using std::tanh;
// NOLINTEND(misc-unused-using-decls)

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
