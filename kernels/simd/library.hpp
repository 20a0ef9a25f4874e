// The vector functions that are calls into SLEEF. Those of its deterministic set never let a lane's
// result depend on another lane.
#pragma once

#include <isoflow/kernels/simd/native.hpp>

// SLEEF 3 marks that set with a prefix. In SLEEF 4 it is the only set, and on x86 it needs AVX2.
#ifdef ISOFLOW_SLEEF_HAS_PLAIN_NAMES
#define ISOFLOW_SLEEF_PREFIX(set) "Sleef_"
#else
#define ISOFLOW_SLEEF_PREFIX(set) "Sleef_" #set "_"
#endif
// clang-format off
#define ISOFLOW_SLEEF_PAIR(set, name, ulps, doubles, floats, instructions) \
  ISOFLOW_SLEEF_PREFIX(set) #name #doubles "_" #ulps #instructions,        \
  ISOFLOW_SLEEF_PREFIX(set) #name #floats "_" #ulps #instructions
// clang-format on

// Their names carry the lane count and the instruction set.
#if defined(__AVX512F__)
#define ISOFLOW_SLEEF_NAMES(name, ulps) ISOFLOW_SLEEF_PAIR(finz, name, ulps, d8, f16, avx512f)
#elif defined(__AVX2__) && defined(__FMA__)
#define ISOFLOW_SLEEF_NAMES(name, ulps) ISOFLOW_SLEEF_PAIR(finz, name, ulps, d4, f8, avx2)
#elif defined(__AVX__) && !defined(ISOFLOW_SLEEF_HAS_PLAIN_NAMES)
#define ISOFLOW_SLEEF_NAMES(name, ulps) ISOFLOW_SLEEF_PAIR(cinz, name, ulps, d4, f8, avx)
#elif defined(__SSE2__) && !defined(ISOFLOW_SLEEF_HAS_PLAIN_NAMES)
#define ISOFLOW_SLEEF_NAMES(name, ulps) ISOFLOW_SLEEF_PAIR(cinz, name, ulps, d2, f4, sse2)
#elif defined(__aarch64__)
#define ISOFLOW_SLEEF_NAMES(name, ulps) ISOFLOW_SLEEF_PAIR(finz, name, ulps, d2, f4, advsimd)
#endif

// NOLINTBEGIN(bugprone-macro-parentheses)
#ifdef ISOFLOW_SLEEF_NAMES
// Declared by their linker names, which spares every kernel the parsing of sleef.h.
#define ISOFLOW_DECLARE_UNARY(name, for_doubles, for_floats)      \
  [[gnu::const]] Doubles name(Doubles) noexcept asm(for_doubles); \
  [[gnu::const]] Floats name(Floats) noexcept asm(for_floats);
#define ISOFLOW_DECLARE_BINARY(name, for_doubles, for_floats)              \
  [[gnu::const]] Doubles name(Doubles, Doubles) noexcept asm(for_doubles); \
  [[gnu::const]] Floats name(Floats, Floats) noexcept asm(for_floats);
#define ISOFLOW_APPLY(macro, ...) macro(__VA_ARGS__)
#define ISOFLOW_UNARY_WITHIN(name, ulps) \
  ISOFLOW_APPLY(ISOFLOW_DECLARE_UNARY, name, ISOFLOW_SLEEF_NAMES(name, ulps))
#define ISOFLOW_UNARY(name) ISOFLOW_UNARY_WITHIN(name, u10)
#define ISOFLOW_BINARY(name) \
  ISOFLOW_APPLY(ISOFLOW_DECLARE_BINARY, name, ISOFLOW_SLEEF_NAMES(name, u10))
#else
#define ISOFLOW_UNARY(name)                                                      \
  template <class V, class... More>                                              \
  inline V name(V x, More... more) {                                             \
    return lane_by_lane([](auto... v) { return math::name(v...); }, x, more...); \
  }
#define ISOFLOW_UNARY_WITHIN(name, ulps) ISOFLOW_UNARY(name)
#define ISOFLOW_BINARY ISOFLOW_UNARY
#endif
// NOLINTEND(bugprone-macro-parentheses)

// clang-format off
#define ISOFLOW_UNARY_FUNCTIONS(X) \
  X(tan) X(asin) X(acos) X(atan) X(atanh) X(log10) X(log1p) X(cbrt) X(erf)
// clang-format on

namespace isoflow::detail::native {

ISOFLOW_UNARY_FUNCTIONS(ISOFLOW_UNARY)
ISOFLOW_UNARY_WITHIN(erfc, u15)
ISOFLOW_UNARY(asinh)
ISOFLOW_UNARY(acosh)
ISOFLOW_UNARY(sin)
ISOFLOW_UNARY(cos)
ISOFLOW_UNARY(log)
ISOFLOW_BINARY(pow)
ISOFLOW_BINARY(atan2)

}  // namespace isoflow::detail::native

#undef ISOFLOW_UNARY
#undef ISOFLOW_UNARY_WITHIN
#undef ISOFLOW_BINARY
