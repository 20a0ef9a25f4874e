// One native vector: what xsimd leaves to the instruction set. A lane's result never depends on
// another lane, which rules out xsimd's own transcendental functions.
#pragma once

#include <cstdint>
#include <type_traits>
#include <xsimd/xsimd.hpp>

// SLEEF's deterministic functions carry the instruction set and the lane count in their names.
#if defined(__AVX512F__)
#define ISOFLOW_SLEEF_DOUBLE(name) Sleef_finz_##name##d8_u10avx512f
#define ISOFLOW_SLEEF_FLOAT(name) Sleef_finz_##name##f16_u10avx512f
#elif defined(__AVX2__) && defined(__FMA__)
#define ISOFLOW_SLEEF_DOUBLE(name) Sleef_finz_##name##d4_u10avx2
#define ISOFLOW_SLEEF_FLOAT(name) Sleef_finz_##name##f8_u10avx2
#elif defined(__AVX__)
#define ISOFLOW_SLEEF_DOUBLE(name) Sleef_cinz_##name##d4_u10avx
#define ISOFLOW_SLEEF_FLOAT(name) Sleef_cinz_##name##f8_u10avx
#elif defined(__SSE2__)
#define ISOFLOW_SLEEF_DOUBLE(name) Sleef_cinz_##name##d2_u10sse2
#define ISOFLOW_SLEEF_FLOAT(name) Sleef_cinz_##name##f4_u10sse2
#endif

#ifdef ISOFLOW_SLEEF_DOUBLE
#include <sleef.h>
#endif

namespace isoflow::detail::native {

template <class Real>
using Vector = xsimd::batch<Real>;
template <class Real>
using Mask = xsimd::batch_bool<Real>;

template <class Real>
inline constexpr bool is_double = std::is_same_v<Real, double>;

// Bit i is lane i.
template <class Real>
inline std::uint64_t bits(const Mask<Real>& mask) {
#if defined(__AVX512F__)
  return mask.data;
#elif defined(__AVX__)
  if constexpr (is_double<Real>) return _mm256_movemask_pd(mask);
  if constexpr (!is_double<Real>) return _mm256_movemask_ps(mask);
#elif defined(__SSE2__)
  if constexpr (is_double<Real>) return _mm_movemask_pd(mask);
  if constexpr (!is_double<Real>) return _mm_movemask_ps(mask);
#else
  std::uint64_t result = 0;
  for (std::size_t i = 0; i < Mask<Real>::size; ++i) result |= std::uint64_t{mask.get(i)} << i;
  return result;
#endif
}

template <class Real>
inline Vector<Real> rough_inverse_sqrt(const Vector<Real>& x) {
#if defined(__AVX512F__)
  if constexpr (is_double<Real>) return _mm512_maskz_rsqrt14_pd(0xff, x);
  if constexpr (!is_double<Real>) return _mm512_maskz_rsqrt14_ps(0xffff, x);
#elif defined(__SSE2__)
  return xsimd::rsqrt(x);
#else
  return Real(1) / xsimd::sqrt(x);
#endif
}

template <class Real>
inline Vector<Real> rough_inverse(const Vector<Real>& x) {
#if defined(__AVX512F__)
  if constexpr (is_double<Real>) return _mm512_maskz_rcp14_pd(0xff, x);
  if constexpr (!is_double<Real>) return _mm512_maskz_rcp14_ps(0xffff, x);
#else
  return Real(1) / x;
#endif
}

// As the scalar forms: the second argument when either is NaN.
template <class Real>
inline Vector<Real> min(const Vector<Real>& a, const Vector<Real>& b) {
#if defined(__AVX512F__)
  if constexpr (is_double<Real>) return _mm512_maskz_min_pd(0xff, a, b);
  if constexpr (!is_double<Real>) return _mm512_maskz_min_ps(0xffff, a, b);
#elif defined(__AVX__)
  if constexpr (is_double<Real>) return _mm256_min_pd(a, b);
  if constexpr (!is_double<Real>) return _mm256_min_ps(a, b);
#else
  return xsimd::select(a < b, a, b);
#endif
}

template <class Real>
inline Vector<Real> max(const Vector<Real>& a, const Vector<Real>& b) {
#if defined(__AVX512F__)
  if constexpr (is_double<Real>) return _mm512_maskz_max_pd(0xff, a, b);
  if constexpr (!is_double<Real>) return _mm512_maskz_max_ps(0xffff, a, b);
#elif defined(__AVX__)
  if constexpr (is_double<Real>) return _mm256_max_pd(a, b);
  if constexpr (!is_double<Real>) return _mm256_max_ps(a, b);
#else
  return xsimd::select(b < a, a, b);
#endif
}

// The compiler's own negation folds into a multiply-add; xsimd's flips a bit and does not.
template <class Real>
inline Vector<Real> negated(const Vector<Real>& x) {
  return -x.data;
}

// Rounded once wherever the processor can. On AVX-512 xsimd leaves that to the optimiser.
template <class Real>
inline Vector<Real> fma(const Vector<Real>& a, const Vector<Real>& b, const Vector<Real>& c) {
#if defined(__AVX512F__)
  if constexpr (is_double<Real>) return _mm512_fmadd_pd(a, b, c);
  if constexpr (!is_double<Real>) return _mm512_fmadd_ps(a, b, c);
#else
  return xsimd::fma(a, b, c);
#endif
}

// AVX-512 divides and takes roots slowly, but has a 14-bit estimate over the whole range, which
// one series in the residual takes to full precision.
template <class Real>
inline Vector<Real> inverse_sqrt(const Vector<Real>& x) {
#if defined(__AVX512F__)
  using V = Vector<Real>;
  const V one(Real(1));
  const V guess = rough_inverse_sqrt(x);
  // At 0 and infinity the residual would be NaN, though the guess is right.
  const V residual = native::min(native::fma(negated(x * guess), guess, one), one);
  if constexpr (is_double<Real>) {
    const V series = native::fma(native::fma(residual, V(0.3125), V(0.375)), residual, V(0.5));
    return native::fma(guess * residual, series, guess);
  } else {
    return native::fma(guess * V(0.5F), residual, guess);
  }
#else
  return Real(1) / xsimd::sqrt(x);
#endif
}

// Vector `index` of the lanes in `parts`, taken from float to double or back.
template <class Real, class Other>
inline Vector<Real> converted(const Vector<Other>* parts, std::size_t index) {
#if defined(__AVX512DQ__)
  if constexpr (is_double<Real>) {
    const __m512 both = parts[index / 2];
    return _mm512_maskz_cvtps_pd(0xff, index % 2 == 0
                                           ? _mm512_maskz_extractf32x8_ps(0xff, both, 0)
                                           : _mm512_maskz_extractf32x8_ps(0xff, both, 1));
  } else {
    return _mm512_maskz_insertf32x8(
        0xffff, _mm512_castps256_ps512(_mm512_maskz_cvtpd_ps(0xff, parts[2 * index])),
        _mm512_maskz_cvtpd_ps(0xff, parts[2 * index + 1]), 1);
  }
#elif defined(__AVX__) && !defined(__AVX512F__)
  if constexpr (is_double<Real>) {
    const __m256 both = parts[index / 2];
    return _mm256_cvtps_pd(index % 2 == 0 ? _mm256_castps256_ps128(both)
                                          : _mm256_extractf128_ps(both, 1));
  } else {
    return _mm256_set_m128(_mm256_cvtpd_ps(parts[2 * index + 1]),
                           _mm256_cvtpd_ps(parts[2 * index]));
  }
#else
  Real result[Vector<Real>::size];
  for (std::size_t i = 0, at = index * Vector<Real>::size; i < Vector<Real>::size; ++i, ++at) {
    result[i] = static_cast<Real>(parts[at / Vector<Other>::size].get(at % Vector<Other>::size));
  }
  return Vector<Real>::load_unaligned(result);
#endif
}

template <class Real, class Function, class... More>
inline Vector<Real> lane_by_lane(Function function, const Vector<Real>& x, const More&... more) {
  Real result[Vector<Real>::size];
  for (std::size_t i = 0; i < Vector<Real>::size; ++i)
    result[i] = function(x.get(i), more.get(i)...);
  return Vector<Real>::load_unaligned(result);
}

#ifdef ISOFLOW_SLEEF_DOUBLE
#define ISOFLOW_NATIVE_FUNCTION(name)                                             \
  template <class Real, class... More>                                            \
  inline Vector<Real> name(const Vector<Real>& x, const More&... more) {          \
    if constexpr (is_double<Real>) return ISOFLOW_SLEEF_DOUBLE(name)(x, more...); \
    if constexpr (!is_double<Real>) return ISOFLOW_SLEEF_FLOAT(name)(x, more...); \
  }
#else
#define ISOFLOW_NATIVE_FUNCTION(name)                                           \
  template <class Real, class... More>                                          \
  inline Vector<Real> name(const Vector<Real>& x, const More&... more) {        \
    return lane_by_lane([](auto... v) { return std::name(v...); }, x, more...); \
  }
#endif

// clang-format off
#define ISOFLOW_UNARY_FUNCTIONS(X) \
  X(tan) X(asin) X(acos) X(atan) X(sinh) X(cosh) X(tanh) X(asinh) X(acosh) X(atanh) X(exp) \
  X(expm1) X(log) X(log10) X(log1p) X(cbrt) X(erf)
// clang-format on

ISOFLOW_UNARY_FUNCTIONS(ISOFLOW_NATIVE_FUNCTION)
ISOFLOW_NATIVE_FUNCTION(sin)
ISOFLOW_NATIVE_FUNCTION(cos)
ISOFLOW_NATIVE_FUNCTION(pow)
ISOFLOW_NATIVE_FUNCTION(atan2)
#undef ISOFLOW_NATIVE_FUNCTION

}  // namespace isoflow::detail::native
