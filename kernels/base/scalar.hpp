// What the kernels ask of a scalar beyond arithmetic. These are the one-lane forms; simd/ overloads
// each for packs.
#pragma once

#include <isoflow/kernels/base/math.hpp>

namespace isoflow::detail {

using namespace math;  // NOLINT(google-build-using-namespace)

#if defined(__AVX512F__) || defined(__aarch64__)
inline constexpr int vector_registers = 32;
#else
inline constexpr int vector_registers = 16;
#endif

template <class T>
struct ScalarTraits {
  using Real = T;
  using Mask = bool;
  // For time, to which single precision could not add a small step.
  using Wide = conditional_t<is_same_v<T, float>, double, T>;
  using Narrow = float;  // with as many lanes
  using Count = int64_t;
  using Index = int;
  static constexpr int width = 1;
};

template <class T>
using RealOf = typename ScalarTraits<T>::Real;
template <class T>
using MaskOf = typename ScalarTraits<T>::Mask;
template <class T>
using NarrowOf = typename ScalarTraits<T>::Narrow;
template <class T>
using WideOf = typename ScalarTraits<T>::Wide;
template <class T>
using CountOf = typename ScalarTraits<T>::Count;
template <class T>
using IndexOf = typename ScalarTraits<T>::Index;

// A setting in both precisions. To a consumer GPU, converting it in each step would cost as much as
// 32 or 64 operations in single precision.
struct BothPrecisions {
  double wide;
  float narrow;

  // NOLINTNEXTLINE(google-explicit-constructor): it stands for the number
  constexpr BothPrecisions(double value = 0) : wide(value), narrow(static_cast<float>(value)) {}

  template <class T>
  ISOFLOW_FUNCTION T as() const {
    if constexpr (is_same_v<RealOf<T>, float>) {
      return T(narrow);
    } else {
      return T(wide);
    }
  }
};

// Variables, because device code may not call numeric_limits.
template <class Real>
inline constexpr Real machine_epsilon = Limits<Real>::epsilon();
template <class Real>
inline constexpr Real smallest_normal = Limits<Real>::min();

template <class T>
ISOFLOW_FUNCTION RealOf<T> epsilon() {
  if constexpr (is_floating_point_v<RealOf<T>>) {
    return machine_epsilon<RealOf<T>>;
  } else {
    return Limits<RealOf<T>>::epsilon();
  }
}

// A floor that keeps a divisor from zero and is lost in any ordinary sum.
template <class T>
ISOFLOW_FUNCTION T tiny() {
  if constexpr (is_floating_point_v<RealOf<T>>) {
    return T(smallest_normal<RealOf<T>>);
  } else {
    return Limits<RealOf<T>>::min();
  }
}

ISOFLOW_FUNCTION bool any(bool mask) { return mask; }

template <class Visit>
ISOFLOW_FUNCTION void for_each_lane(bool mask, Visit visit) {
  if (mask) visit(0);
}

template <class T>
ISOFLOW_FUNCTION T lane(const T& value, int /*index*/) {
  return value;
}

template <class T, class Value>
ISOFLOW_FUNCTION void set_lane(T& target, int /*index*/, const Value& value) {
  target = static_cast<T>(value);
}

struct WholeValue {
  template <class T>
  ISOFLOW_FUNCTION T& operator()(T& value) const {
    return value;
  }
  ISOFLOW_FUNCTION void narrow(float& target, double value) const {
    target = static_cast<float>(value);
  }
};

struct PartOfValue {
  size_t index;

  template <class T>
  ISOFLOW_FUNCTION auto& operator()(T& value) const {
    return value.part[index];
  }
#ifdef ISOFLOW_HAS_LANES
  // Rounds this part, a vector of doubles, into its half of one of the target's vectors of floats.
  template <class Floats, class Vector>
  void narrow(Floats& target, const Vector& value) const {
    typedef float Half
        __attribute__((vector_size(sizeof(Vector) / 2)));  // NOLINT(modernize-use-using)
    const Half half = __builtin_convertvector(value, Half);
    __builtin_memcpy(reinterpret_cast<char*>(&target) + index * sizeof half, &half, sizeof half);
  }
#endif
};

// visit(in) for each native vector of a T, where in(value) is that part of a value.
template <class T, class Visit>
ISOFLOW_FUNCTION void for_each_vector(Visit visit) {
  if constexpr (ScalarTraits<T>::width == 1) {
    visit(WholeValue{});
  } else {
    ISOFLOW_ROLLED for (size_t i = 0; i < extent_v<decltype(T::part)>; ++i) visit(PartOfValue{i});
  }
}

template <class T>
ISOFLOW_FUNCTION T lane_numbers() {
  T numbers(0);
  for (int at = 0; at < ScalarTraits<T>::width; ++at) set_lane(numbers, at, at);
  return numbers;
}

// Between T and WideOf<T>, and between their masks.
template <class To, class From>
ISOFLOW_FUNCTION To convert(const From& value) {
  if constexpr (__is_constructible(To, From)) {
    return static_cast<To>(value);
  } else {
    return To::converted(value);
  }
}

// A condition, for selecting between values of type T.
template <class T, class Mask>
ISOFLOW_FUNCTION auto mask_for(const Mask& mask) {
  return convert<decltype(T(0) < T(1))>(mask);
}

template <class T>
ISOFLOW_FUNCTION MaskOf<T> is_finite(const T& x) {
  return abs(x) < T(infinity);
}

// Zero if x is finite, and otherwise NaN. Adding it to a result passes a failure on, and a sum of
// them tests a whole vector with one comparison and cannot overflow.
template <class T>
ISOFLOW_FUNCTION T nan_unless_finite(const T& x) {
  return T(0) * x;
}

template <class T>
ISOFLOW_FUNCTION T square(const T& x) {
  return x * x;
}

// Good to three digits for x within the range of float, which is all that step control needs.
template <class T>
ISOFLOW_FUNCTION T rough_inverse_sqrt(const T& x) {
#ifdef __CUDA_ARCH__
  return ::rsqrtf(static_cast<float>(x));
#else
  return inverse_sqrt(x);
#endif
}

// Good to three digits for any normal x.
template <class T>
ISOFLOW_FUNCTION T rough_inverse(const T& x) {
#ifdef __CUDA_ARCH__
  if constexpr (is_same_v<T, float>) return __fdividef(1, x);
#endif
  return T(1) / x;
}

// Good to 5% for positive x, which spares a double its division; 0 for infinity.
template <class T>
ISOFLOW_FUNCTION T crude_inverse(const T& x) {
  if constexpr (is_same_v<T, double>) {
    uint64_t bits = 0;
    ISOFLOW_BUILT_IN(memcpy)(&bits, &x, sizeof x);
    bits = 0x7FDE623822FC16E6 - bits;
    T inverse(0);
    ISOFLOW_BUILT_IN(memcpy)(&inverse, &bits, sizeof x);
    return max(inverse, T(0));
  } else {
    return rough_inverse(x);
  }
}

// A number's bits, read as a whole number, are its logarithm less at most 0.09. That will do where
// a high root is then taken. Zero gives a large negative result, and NaN a large positive one.
template <class T>
ISOFLOW_FUNCTION T rough_log2(const T& x) {
  if constexpr (is_same_v<T, float>) {
    uint32_t bits = 0;
    ISOFLOW_BUILT_IN(memcpy)(&bits, &x, sizeof x);
    return static_cast<float>(bits) * 0x1p-23F - 127;
  } else if constexpr (is_same_v<T, double>) {
    uint64_t bits = 0;
    ISOFLOW_BUILT_IN(memcpy)(&bits, &x, sizeof x);
    return static_cast<double>(bits) * 0x1p-52 - 1023;
  } else {
    return x > T(0) ? T(log(x) / log(T(2))) : T(x == T(0) ? -1e4 : 1e4);
  }
}

// Good to 0.3% for |x| below 120.
template <class T>
ISOFLOW_FUNCTION T rough_exp2(const T& x) {
  const T part = x - floor(x);
  const T straightened = x + T(0.344) * part * (part - T(1));
  T power(0);
  if constexpr (is_same_v<T, float>) {
    const auto bits = static_cast<uint32_t>((straightened + 127) * 0x1p23F);
    ISOFLOW_BUILT_IN(memcpy)(&power, &bits, sizeof power);
  } else if constexpr (is_same_v<T, double>) {
    const auto bits = static_cast<uint64_t>((straightened + 1023) * 0x1p52);
    ISOFLOW_BUILT_IN(memcpy)(&power, &bits, sizeof power);
  } else {
    power = pow(T(2), x);
  }
  return power;
}

// x held between two bounds; NaN takes the lower.
template <class T>
ISOFLOW_FUNCTION T clamped(const T& x, const T& low, const T& high) {
  return min(max(x, low), high);
}

}  // namespace isoflow::detail
