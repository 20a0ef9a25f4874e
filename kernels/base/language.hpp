// The little that kernels need of the standard library, under its names. A kernel that is compiled
// at run time includes no standard header: NVRTC has none, and zig would first build its own C++
// library.
#pragma once

#include <isoflow/kernels/base/macros.hpp>

#ifndef ISOFLOW_STANDALONE_KERNEL
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <type_traits>
#include <utility>
#endif

namespace isoflow {

#ifdef __INT64_TYPE__
using int64_t = __INT64_TYPE__;
using uint64_t = __UINT64_TYPE__;
#else
using int64_t = long;
using uint64_t = unsigned long;
#endif
using uint32_t = unsigned;
using size_t = decltype(sizeof 0);
using ptrdiff_t = int64_t;

namespace detail {

template <class A, class B>
inline constexpr bool is_same_v = false;
template <class A>
inline constexpr bool is_same_v<A, A> = true;

template <class T>
struct Unqualified {
  using Type = T;
};
template <class T>
struct Unqualified<const T> {
  using Type = T;
};
template <class T>
struct Unqualified<T&> : Unqualified<T> {};
template <class T>
struct Unqualified<T&&> : Unqualified<T> {};
template <class T>
using remove_cvref_t = typename Unqualified<T>::Type;

template <class T, class... Listed>
inline constexpr bool is_one_of = (is_same_v<remove_cvref_t<T>, Listed> || ...);
template <class T>
inline constexpr bool is_void_v = is_same_v<T, void>;
template <class T>
inline constexpr bool is_floating_point_v = is_one_of<T, float, double, long double>;
template <class T>
inline constexpr bool is_integral_v =
    is_one_of<T, bool, char, signed char, unsigned char, short, unsigned short, int, unsigned, long,
              unsigned long, long long, unsigned long long>;
template <class T>
inline constexpr bool is_arithmetic_v = is_floating_point_v<T> || is_integral_v<T>;

template <bool Condition>
struct If {
  template <class Then, class Else>
  using Either = Then;
  template <class Then>
  using Only = Then;
};
template <>
struct If<false> {
  template <class Then, class Else>
  using Either = Else;
};
template <bool Condition, class Then, class Else>
using conditional_t = typename If<Condition>::template Either<Then, Else>;
template <bool Condition, class Then = void>
using enable_if_t = typename If<Condition>::template Only<Then>;
template <class... Types>
using void_t = void;

template <class T>
T&& declval();

template <class Array, int Axis = 0>
inline constexpr int extent_v = 0;
template <class T, size_t Length, int Axis>
inline constexpr int extent_v<T[Length], Axis> = Axis == 0 ? Length : extent_v<T, Axis - 1>;

template <int... I>
struct Indices {};
template <int Count, int... I>
struct CountDown : CountDown<Count - 1, Count - 1, I...> {};
template <int... I>
struct CountDown<0, I...> {
  using Type = Indices<I...>;
};
template <int Count>
using IndicesBelow = typename CountDown<Count>::Type;

#ifdef ISOFLOW_STANDALONE_KERNEL
template <class Real>
struct Limits {
  static constexpr Real epsilon() { return is_same_v<Real, float> ? 0x1p-23 : 0x1p-52; }
  static constexpr Real min() { return is_same_v<Real, float> ? 0x1p-126 : 0x1p-1022; }
};
#else
template <class Real>
using Limits = std::numeric_limits<Real>;
#endif

#ifdef __CUDACC_RTC__
inline constexpr double infinity = __builtin_bit_cast(double, 0x7ff0'0000'0000'0000);
inline constexpr double not_a_number = __builtin_bit_cast(double, 0x7ff8'0000'0000'0000);
#else
inline constexpr double infinity = __builtin_huge_val();
inline constexpr double not_a_number = __builtin_nan("");
#endif

// new (Placement{address}) T builds one there.
struct Placement {
  void* address;
};

}  // namespace detail
}  // namespace isoflow

ISOFLOW_FUNCTION void* operator new(isoflow::size_t /*bytes*/, isoflow::detail::Placement place) {
  return place.address;
}
ISOFLOW_FUNCTION void operator delete(void* /*address*/, isoflow::detail::Placement /*place*/) {}
