// A shape says where a member's vectors live and who loops over their components. Steppers and
// projections go through it, so one text serves small states, large states and teams.
//
//   size()                  the number of components
//   block<T, Rows>(length)  uninitialised storage, block[row][i]; length defaults to size()
//   for_each([n,] f)        f(i) for every component; a given i always falls to the same thread
//   sum([n,] f)             Σ f(i), known to every thread
//   once(f)                 f() on one thread
//   each_apart(n, f)        f(part) for n parts that differ in their code, side by side if it can
//   sync()                  makes what for_each wrote visible to all threads
//
// Shapes are passed by value: storage taken in a function is free again when it returns.
#pragma once

#include <isoflow/kernels/base/scalar.hpp>

namespace isoflow::detail {

template <class T, int Count>
struct Array {  // NOLINT(bugprone-reserved-identifier): in the copy that clang generates
  T data[Count > 0 ? Count : 1];
  ISOFLOW_FUNCTION T& operator[](int i) { return data[i]; }
  ISOFLOW_FUNCTION const T& operator[](int i) const { return data[i]; }
};

template <int Value>
struct Constant {
  static constexpr int value = Value;
  // NOLINTNEXTLINE(google-explicit-constructor)
  ISOFLOW_FUNCTION constexpr operator int() const { return Value; }
};

template <class Visit, int... I>
ISOFLOW_FUNCTION void unroll(Visit&& visit, Indices<I...> /*indices*/) {
  (visit(Constant<I>{}), ...);
}

// visit(Constant<i>) for i in [0, Count).
template <int Count, class Visit>
ISOFLOW_FUNCTION void unroll(Visit&& visit) {
  unroll(visit, IndicesBelow<Count>{});
}

// One thread does everything.
struct SerialLoops {
  static constexpr bool serial = true;

  template <class Visit>
  ISOFLOW_FUNCTION void for_each(int count, Visit visit) const {
    for (int i = 0; i < count; ++i) visit(i);
  }
  template <class Term>
  ISOFLOW_FUNCTION auto sum(int count, Term term) const {
    decltype(term(0)) total(0);
    for (int i = 0; i < count; ++i) total += term(i);
    return total;
  }
  template <class Action>
  ISOFLOW_FUNCTION void once(Action action) const {
    action();
  }
  template <class Visit>
  ISOFLOW_FUNCTION void each_apart(int parts, Visit visit) const {
    for_each(parts, visit);
  }
  ISOFLOW_FUNCTION void sync() const {}

  // Something took more of the arena than it declared. Going on would corrupt another member.
  ISOFLOW_FUNCTION static void overflow() {
#ifdef __CUDA_ARCH__
    __trap();
#else
    __builtin_trap();
#endif
  }
};

// One thread, whose SIMD lanes take neighbouring components.
struct VectorLoops : SerialLoops {
  template <class Visit>
  void for_each(int count, Visit visit) const {
#if defined(_OPENMP) || defined(ISOFLOW_STANDALONE_KERNEL)
#pragma omp simd
#endif
    for (int i = 0; i < count; ++i) visit(i);
  }
  template <class Term>
  auto sum(int count, Term term) const {
    if constexpr (is_arithmetic_v<decltype(term(0))>) {
      decltype(term(0)) total = 0;
#if defined(_OPENMP) || defined(ISOFLOW_STANDALONE_KERNEL)
#pragma omp simd reduction(+ : total)
#endif
      for (int i = 0; i < count; ++i) total += term(i);
      return total;
    } else {
      return SerialLoops::sum(count, term);
    }
  }
};

// Beyond this many components unrolling costs compile time and buys nothing.
inline constexpr int unrolled_components = 8;

// N components on the stack, which for a small N means in registers.
template <int N>
struct FixedShape : SerialLoops {
  using SerialLoops::for_each;
  using SerialLoops::sum;
  static constexpr bool in_arena = false;

  template <class T, int Rows, int Length>
  struct Block {
    T data[Rows > 0 ? Rows : 1][Length > 0 ? Length : 1];
    ISOFLOW_FUNCTION Block() {}  // NOLINT(modernize-use-equals-default): stays uninitialised
    ISOFLOW_FUNCTION T* operator[](int row) { return data[row]; }
    ISOFLOW_FUNCTION const T* operator[](int row) const { return data[row]; }
  };

  ISOFLOW_FUNCTION static constexpr int size() { return N; }

  template <class T, int Rows, int Length = N>
  ISOFLOW_FUNCTION Block<T, Rows, Length> block(Constant<Length> /*length*/ = {}) {
    return {};
  }

  template <class Visit>
  ISOFLOW_FUNCTION void for_each(Visit visit) const {
    if constexpr (N <= unrolled_components) {
      each(visit, IndicesBelow<N>{});
    } else {
#if !defined(__CUDACC__)
#pragma GCC unroll 1
#endif
      for (int i = 0; i < N; ++i) visit(i);
    }
  }

  template <class Term>
  ISOFLOW_FUNCTION auto sum(Term term) const {
    decltype(term(0)) total(0);
    for_each(
        [&](int i) { total = N <= unrolled_components && i == 0 ? term(i) : total + term(i); });
    return total;
  }

 private:
  template <class Visit, int... I>
  ISOFLOW_FUNCTION static void each(Visit& visit, Indices<I...> /*indices*/) {
    (visit(I), ...);
  }
};

// On a CPU rows start on cache lines, and an odd number of lines apart, or they would all compete
// for the same cache sets.
ISOFLOW_FUNCTION int padded_length(int length, bool serial) {
  return serial ? (length + 15) / 16 * 16 + 8 : length;
}

// A size known at run time, with storage cut from an arena that the launcher provides.
template <class Loops>
struct ArenaShape : Loops {
  using Loops::for_each;
  using Loops::sum;
  static constexpr bool in_arena = true;
  int components;
  char* unused;
  const char* end;

  template <class T>
  struct Block {
    T* data;
    int length;
    ISOFLOW_FUNCTION T* operator[](int row) const {
      return data + static_cast<ptrdiff_t>(row) * length;
    }
  };

  ISOFLOW_FUNCTION int size() const { return components; }

  template <class T, int Rows>
  ISOFLOW_FUNCTION Block<T> block(int length) {
    const Block<T> storage{reinterpret_cast<T*>(unused), padded_length(length, Loops::serial)};
    unused += sizeof(T) * Rows * storage.length;
    if (unused > end) Loops::overflow();
    return storage;
  }
  template <class T, int Rows>
  ISOFLOW_FUNCTION Block<T> block() {
    return block<T, Rows>(components);
  }

  template <class Visit>
  ISOFLOW_FUNCTION void for_each(Visit visit) const {
    Loops::for_each(components, visit);
  }
  template <class Term>
  ISOFLOW_FUNCTION auto sum(Term term) const {
    return Loops::sum(components, term);
  }
};

}  // namespace isoflow::detail
