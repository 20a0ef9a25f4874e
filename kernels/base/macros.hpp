// Function annotations. Systems need no Kokkos header, so the host layer can call them too.
#pragma once

/// Marks a function that kernels call, on the host and on a GPU.
#ifdef __CUDACC__
#define ISOFLOW_FUNCTION __host__ __device__ inline
#else
#define ISOFLOW_FUNCTION inline
#endif

/// As ISOFLOW_FUNCTION, for one too long to copy into each of a stepper's stages.
#ifdef __CUDACC__
#define ISOFLOW_OUTLINED __host__ __device__ __noinline__
#elif defined(ISOFLOW_NO_FLATTEN)
#define ISOFLOW_OUTLINED __attribute__((noinline))
#else
#define ISOFLOW_OUTLINED __attribute__((noinline, flatten))
#endif

// Compilers give up inlining long before a step's stages are unrolled, unless told. Builds that
// would be too slow to compile that way, such as a sanitized one, define ISOFLOW_NO_FLATTEN.
#if defined(__CUDACC__) || defined(ISOFLOW_NO_FLATTEN)
#define ISOFLOW_FLATTEN
#else
#define ISOFLOW_FLATTEN __attribute__((flatten))
#endif

// For a rare path. A CPU calls it, which keeps the step's loop small. A GPU inlines it, because a
// call would move every vector that it is given from registers to the stack.
#ifdef __CUDACC__
#define ISOFLOW_RARE ISOFLOW_FUNCTION
#else
#define ISOFLOW_RARE ISOFLOW_OUTLINED
#endif

// For a path so rare that the time to compile it matters more than its speed.
#ifdef __CUDACC__
#define ISOFLOW_COLD ISOFLOW_FUNCTION
#else
#define ISOFLOW_COLD __attribute__((noinline, cold))
#endif

// For a function that is both that rare and very long.
#ifdef __CUDACC__
#define ISOFLOW_SELDOM ISOFLOW_OUTLINED
#else
#define ISOFLOW_SELDOM ISOFLOW_COLD
#endif

// Before a loop. Unrolled, its arrays can live in a GPU's registers; on a CPU the longer
// code would be slower.
#ifdef __CUDA_ARCH__
#define ISOFLOW_ROLLED _Pragma("unroll 1")
#define ISOFLOW_UNROLLED_ON_GPU _Pragma("unroll")
#elif defined(__CUDACC__)
#define ISOFLOW_ROLLED
#define ISOFLOW_UNROLLED_ON_GPU
#else
#define ISOFLOW_ROLLED _Pragma("GCC unroll 1")
#define ISOFLOW_UNROLLED_ON_GPU ISOFLOW_ROLLED
#endif

// For generated code that says itself what is held in a CPU's registers: once an array is declared
// to be in memory, the compiler forgets its contents at each reload.
#ifdef __CUDACC__
#define ISOFLOW_IN_MEMORY(array)
#define ISOFLOW_RELOAD
#else
#define ISOFLOW_IN_MEMORY(array) asm volatile("" : : "r"(&(array)) : "memory")
#ifdef __AVX512F__
#define ISOFLOW_RELOAD  // with twice the registers, the compiler keeps more than was planned
#else
#define ISOFLOW_RELOAD asm volatile("" : : : "memory")
#endif
#endif

// A function of the C library, without its header.
#ifdef __CUDACC__
#define ISOFLOW_BUILT_IN(name) ::name
#else
#define ISOFLOW_BUILT_IN(name) __builtin_##name
#endif

// nvcc cannot compile the lanes' intrinsics, so a CUDA build has only threads and teams.
#ifndef __CUDACC__
#define ISOFLOW_HAS_LANES
#endif
