// One native vector, as the vector type of g++ and clang, with intrinsics for what that lacks. A
// general SIMD library takes longer to parse than a whole kernel takes to compile.
#pragma once

#include <isoflow/kernels/base/math.hpp>

#ifdef ISOFLOW_STANDALONE_KERNEL
// The guards of g++'s and clang's aligned allocator, which would bring in stdlib.h.
#define _MM_MALLOC_H_INCLUDED  // NOLINT(bugprone-reserved-identifier)
#define __MM_MALLOC_H          // NOLINT(bugprone-reserved-identifier)
#endif

#if defined(__SSE2__)
#if defined(ISOFLOW_STANDALONE_KERNEL) && !defined(_IMMINTRIN_H_INCLUDED) && \
    !defined(__clang__) && __GNUC__ >= 11 && __GNUC__ <= 13
// All of immintrin.h takes a third of a small kernel's compilation, and its parts open only under
// its guard. That is lifted again, so that the whole header can still follow. These three releases
// of g++ no longer change, and tests/program/test_kernel_cache.py shows that the code is the same.
#define _IMMINTRIN_H_INCLUDED  // NOLINT(bugprone-reserved-identifier)
// clang-format off
#include <smmintrin.h>
#include <avxintrin.h>
#include <fmaintrin.h>
#ifdef __AVX512F__
#include <avx2intrin.h>
#include <avx512fintrin.h>
#endif
// clang-format on
#undef _IMMINTRIN_H_INCLUDED
#else
#include <immintrin.h>
#endif
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#if defined(__AVX512F__)
#define ISOFLOW_VECTOR_BYTES 64
#define ISOFLOW_X86(operation) _mm512_##operation
#elif defined(__AVX__)
#define ISOFLOW_VECTOR_BYTES 32
#define ISOFLOW_X86(operation) _mm256_##operation
#elif defined(__SSE2__)
#define ISOFLOW_VECTOR_BYTES 16
#define ISOFLOW_X86(operation) _mm_##operation
#else
#define ISOFLOW_VECTOR_BYTES 16
#endif

// Returns one expression for a vector V of doubles, and the other for floats.
#define ISOFLOW_RETURN_EITHER(for_doubles, for_floats) \
  if constexpr (is_double<V>) {                        \
    return for_doubles;                                \
  } else {                                             \
    return for_floats;                                 \
  }
#define ISOFLOW_RETURN_X86(operation, ...)                        \
  ISOFLOW_RETURN_EITHER(ISOFLOW_X86(operation##_pd)(__VA_ARGS__), \
                        ISOFLOW_X86(operation##_ps)(__VA_ARGS__))

// On AVX-512 the plain forms of some operations pass an undefined operand, which g++ 12 warns of.
#if defined(__AVX512F__)
#define ISOFLOW_RETURN_UNMASKED(operation, ...)                           \
  ISOFLOW_RETURN_EITHER(_mm512_maskz_##operation##_pd(0xff, __VA_ARGS__), \
                        _mm512_maskz_##operation##_ps(0xffff, __VA_ARGS__))
#else
#define ISOFLOW_RETURN_UNMASKED ISOFLOW_RETURN_X86
#endif

namespace isoflow::detail::native {

using Doubles [[gnu::vector_size(ISOFLOW_VECTOR_BYTES)]] = double;
using Floats [[gnu::vector_size(ISOFLOW_VECTOR_BYTES)]] = float;
using DoubleBits [[gnu::vector_size(ISOFLOW_VECTOR_BYTES)]] = uint64_t;
using FloatBits [[gnu::vector_size(ISOFLOW_VECTOR_BYTES)]] = uint32_t;

template <class Real>
using Vector = conditional_t<is_same_v<Real, double>, Doubles, Floats>;
template <class V>
inline constexpr bool is_double = is_same_v<V, Doubles>;
template <class V>
using Element = conditional_t<is_double<V>, double, float>;
template <class V>
using Bits = conditional_t<is_double<V>, DoubleBits, FloatBits>;
template <class V>
inline constexpr int size = sizeof(V) / sizeof(Element<V>);

#if defined(__AVX512F__)
template <class V>
using Mask = conditional_t<is_double<V>, __mmask8, __mmask16>;
#else
template <class V>
using Mask = decltype(V{} < V{});
#endif

#if defined(__FMA__) || defined(__AVX512F__) || defined(__aarch64__)
inline constexpr bool has_fma = true;
#else
inline constexpr bool has_fma = false;
#endif

template <class V>
inline V in_register(V x) {
#if defined(__SSE2__)
  asm("" : "+v"(x));
#endif
  return x;
}

// Subtracting zero spreads a number over the lanes and, unlike adding it, keeps the sign of −0.
template <class V>
inline V filled(Element<V> value) {
  return value - V{};
}

template <class V, class Function, class... More>
inline V lane_by_lane(Function function, V x, More... more) {
  for (int i = 0; i < size<V>; ++i) x[i] = function(x[i], more[i]...);
  return x;
}

#if defined(__AVX512F__)
#define ISOFLOW_COMPARISON(name, op, predicate)                \
  template <class V>                                           \
  inline Mask<V> name(V a, V b) {                              \
    ISOFLOW_RETURN_EITHER(_mm512_cmp_pd_mask(a, b, predicate), \
                          _mm512_cmp_ps_mask(a, b, predicate)) \
  }
#else
#define ISOFLOW_COMPARISON(name, op, predicate) \
  template <class V>                            \
  inline Mask<V> name(V a, V b) {               \
    return a op b;                              \
  }
#endif
ISOFLOW_COMPARISON(less, <, _CMP_LT_OQ)
ISOFLOW_COMPARISON(less_equal, <=, _CMP_LE_OQ)
ISOFLOW_COMPARISON(equal, ==, _CMP_EQ_OQ)
#undef ISOFLOW_COMPARISON

template <class V>
inline V select(Mask<V> mask, V a, V b) {
#if defined(__AVX512F__)
  ISOFLOW_RETURN_X86(mask_blend, mask, b, a)
#elif defined(__SSE4_1__)
  ISOFLOW_RETURN_X86(blendv, b, a, V(mask))
#else
  return V((mask & Mask<V>(a)) | (~mask & Mask<V>(b)));
#endif
}

// Lanes [first, first + count) of `target` take the numbers at `source`. Written whole, it can be
// read at once, and otherwise that waits for the stores to reach the cache.
template <class V>
inline void replace_lanes(V& target, int first, int count, const void* source) {
#if defined(__AVX512F__)
  const auto lanes = Mask<V>(((1U << count) - 1) << first);
  if constexpr (is_double<V>) {
    target = _mm512_mask_expandloadu_pd(target, lanes, source);
  } else {
    target = _mm512_mask_expandloadu_ps(target, lanes, source);
  }
#else
  constexpr size_t bytes = sizeof(Element<V>);
  if (count == size<V>) return void(__builtin_memcpy(&target, source, sizeof(V)));
  for (int i = 0; i < count; ++i)
    __builtin_memcpy(reinterpret_cast<char*>(&target) + (first + i) * bytes,
                     static_cast<const char*>(source) + i * bytes, bytes);
#endif
}

// Bit i is lane i.
template <class V>
inline uint64_t bits(Mask<V> mask) {
#if defined(__AVX512F__)
  return mask;
#elif defined(__SSE2__)
  ISOFLOW_RETURN_X86(movemask, V(mask))
#else
  uint64_t result = 0;
  for (int i = 0; i < size<V>; ++i) result |= static_cast<uint64_t>(mask[i] & 1) << i;
  return result;
#endif
}

template <class V>
inline V abs(V x) {
  return V(Bits<V>(x) & ~Bits<V>(-V{}));
}

template <class V>
inline V sqrt(V x) {
#if defined(__SSE2__)
  ISOFLOW_RETURN_UNMASKED(sqrt, x)
#elif defined(__aarch64__)
  ISOFLOW_RETURN_EITHER(vsqrtq_f64(x), vsqrtq_f32(x))
#else
  return lane_by_lane([](auto value) { return math::sqrt(value); }, x);
#endif
}

template <class V>
inline V floor(V x) {
#if defined(__SSE4_1__)
  ISOFLOW_RETURN_X86(floor, x)
#elif defined(__aarch64__)
  ISOFLOW_RETURN_EITHER(vrndmq_f64(x), vrndmq_f32(x))
#else
  return lane_by_lane([](auto value) { return math::floor(value); }, x);
#endif
}

// As the scalar forms: the second argument when either is NaN. NEON's own would give NaN.
template <class V>
inline V min(V a, V b) {
#if defined(__SSE2__)
  ISOFLOW_RETURN_UNMASKED(min, a, b)
#else
  return a < b ? a : b;
#endif
}

template <class V>
inline V max(V a, V b) {
#if defined(__SSE2__)
  ISOFLOW_RETURN_UNMASKED(max, a, b)
#else
  return a > b ? a : b;
#endif
}

// Rounded once wherever the processor can, at any level of optimisation.
template <class V>
inline V fma(V a, V b, V c) {
#if defined(__FMA__) || defined(__AVX512F__)
  ISOFLOW_RETURN_X86(fmadd, a, b, c)
#elif defined(__aarch64__)
  ISOFLOW_RETURN_EITHER(vfmaq_f64(c, a, b), vfmaq_f32(c, a, b))
#else
  return a * b + c;
#endif
}

template <class V>
inline V rough_inverse_sqrt(V x) {
#if defined(__AVX512F__)
  ISOFLOW_RETURN_UNMASKED(rsqrt14, x)
#elif defined(__SSE2__)
  ISOFLOW_RETURN_EITHER(ISOFLOW_X86(cvtps_pd)(_mm_rsqrt_ps(ISOFLOW_X86(cvtpd_ps)(x))),
                        ISOFLOW_X86(rsqrt_ps)(x))
#else
  return 1 / sqrt(x);
#endif
}

template <class V>
inline V rough_inverse(V x) {
#if defined(__AVX512F__)
  ISOFLOW_RETURN_UNMASKED(rcp14, x)
#else
  return 1 / x;
#endif
}

// As crude_inverse in scalar.hpp.
template <class V>
inline V crude_inverse(V x) {
#if defined(__AVX512F__)
  return rough_inverse(x);
#else
  ISOFLOW_RETURN_EITHER(max(V(0x7FDE623822FC16E6 - Bits<V>(x)), V{}), rough_inverse(x))
#endif
}

// AVX-512 divides and takes roots slowly, but has a 14-bit estimate over the whole range, which
// one series in the residual takes to full precision.
template <class V>
inline V inverse_sqrt(V x) {
#if defined(__AVX512F__)
  const V one = filled<V>(1);
  const V guess = rough_inverse_sqrt(x);
  // At 0 and infinity the residual would be NaN, though the guess is right.
  const V residual = min(fma(-(x * guess), guess, one), one);
  if constexpr (is_double<V>) {
    const V series =
        fma(fma(residual, filled<V>(0.3125), filled<V>(0.375)), residual, filled<V>(0.5));
    return fma(guess * residual, series, guess);
  } else {
    return fma(guess * 0.5F, residual, guess);
  }
#else
  return 1 / sqrt(x);
#endif
}

// Likewise straight from the estimate, which shortens the wait for a force.
template <class V>
inline V inverse_sqrt_cubed(V x) {
#if defined(__AVX512F__)
  const V one = filled<V>(1);
  const V guess = rough_inverse_sqrt(x), square = guess * guess, cube = square * guess;
  const V residual = min(fma(-x, square, one), one);
  V series = filled<V>(1.5);
  if constexpr (is_double<V>)
    series = fma(fma(residual, filled<V>(2.1875), filled<V>(1.875)), residual, series);
  return cube * fma(residual, series, one);
#else
  const V root = inverse_sqrt(x);
  return root * (root * root);
#endif
}

// Vector `index` of the lanes in `parts`, taken from float to double or back.
template <class V, class Other>
inline V converted(const Other* parts, int index) {
#if defined(__AVX512F__)
  if constexpr (is_double<V>) {
    const auto both = Doubles(parts[index / 2]);
    return _mm512_maskz_cvtps_pd(
        0xff, _mm256_castpd_ps(index % 2 == 0 ? _mm512_maskz_extractf64x4_pd(0xff, both, 0)
                                              : _mm512_maskz_extractf64x4_pd(0xff, both, 1)));
  } else {
    const auto half = [&](int at) {
      return _mm256_castps_pd(_mm512_maskz_cvtpd_ps(0xff, parts[2 * index + at]));
    };
    return V(_mm512_maskz_insertf64x4(0xff, _mm512_castpd256_pd512(half(0)), half(1), 1));
  }
#elif defined(__AVX__)
  ISOFLOW_RETURN_EITHER(
      _mm256_cvtps_pd(index % 2 == 0 ? _mm256_castps256_ps128(parts[index / 2])
                                     : _mm256_extractf128_ps(parts[index / 2], 1)),
      _mm256_set_m128(_mm256_cvtpd_ps(parts[2 * index + 1]), _mm256_cvtpd_ps(parts[2 * index])))
#else
  V result{};
  for (int i = 0, at = index * size<V>; i < size<V>; ++i, ++at)
    result[i] = static_cast<Element<V> >(parts[at / size<Other>][at % size<Other>]);
  return result;
#endif
}

}  // namespace isoflow::detail::native

namespace isoflow::math {

// Generated series work on one vector at a time.
inline auto in_registers(detail::native::Doubles x) { return detail::native::in_register(x); }
inline auto in_registers(detail::native::Floats x) { return detail::native::in_register(x); }

}  // namespace isoflow::math
