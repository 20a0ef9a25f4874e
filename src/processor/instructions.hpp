// Whether this processor has the instructions that the build uses. It is asked before any of the
// build's own code runs, so that a lack gives a message and not an illegal instruction.
#pragma once

// X(the compiler's macro, its name, whether this processor has it), for the sets that a compiler
// may use unasked.
#if defined(__x86_64__)
#define ISOFLOW_X86_SET(X, macro, name) X(macro, name, __builtin_cpu_supports(name))
#define ISOFLOW_INSTRUCTION_SETS(X)                \
  ISOFLOW_X86_SET(X, __SSE4_2__, "sse4.2")         \
  ISOFLOW_X86_SET(X, __AVX__, "avx")               \
  ISOFLOW_X86_SET(X, __AVX2__, "avx2")             \
  ISOFLOW_X86_SET(X, __FMA__, "fma")               \
  ISOFLOW_X86_SET(X, __BMI2__, "bmi2")             \
  ISOFLOW_X86_SET(X, __AVX512F__, "avx512f")       \
  ISOFLOW_X86_SET(X, __AVX512BW__, "avx512bw")     \
  ISOFLOW_X86_SET(X, __AVX512DQ__, "avx512dq")     \
  ISOFLOW_X86_SET(X, __AVX512VL__, "avx512vl")     \
  ISOFLOW_X86_SET(X, __AVX512VBMI__, "avx512vbmi") \
  ISOFLOW_X86_SET(X, __AVX512VBMI2__, "avx512vbmi2")
#elif defined(__aarch64__)
#define ISOFLOW_INSTRUCTION_SETS(X)                                  \
  X(__ARM_FEATURE_ATOMICS, "lse", getauxval(AT_HWCAP) & (1UL << 8U)) \
  X(__ARM_FEATURE_SVE, "sve", getauxval(AT_HWCAP) & (1UL << 22U))    \
  X(__ARM_FEATURE_SVE2, "sve2", getauxval(AT_HWCAP2) & (1UL << 1U))
#else
#define ISOFLOW_INSTRUCTION_SETS(X)
#endif

extern "C" {

// "1" for each set that the build uses, and otherwise its macro's name.
extern const char* const isoflow_instruction_macros[];

// Null, or what is missing and what to do. Python calls it too, from a library of its own.
__attribute__((visibility("default"))) const char* isoflow_processor_obstacle();
}
