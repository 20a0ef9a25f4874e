// A scalar made of SIMD lanes, one per member. It spans several native vectors, whose independent
// instructions hide each other's latency.
#pragma once

#include <cstring>
#include <isoflow/kernels/scalar.hpp>
#include <isoflow/kernels/simd/sin_cos.hpp>
#include <utility>

// g++ 12 warns about the deliberately undefined operand in its own AVX-512 intrinsics.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wuninitialized"
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

namespace isoflow::detail {
namespace simd {

// The part numbers I are template arguments so that each operation is one fold, with no loop.
template <class Real, std::size_t... I>
struct Lanes;

template <class Real, std::size_t... I>
Lanes<Real, I...> lanes_of(std::index_sequence<I...>);

template <class Real, std::size_t Parts>
using Pack = decltype(lanes_of<Real>(std::make_index_sequence<Parts>{}));

struct FromParts {};

template <class Real, std::size_t... I>
struct LaneMask {
  using Part = native::Mask<Real>;
  Part part[sizeof...(I)];

  LaneMask() = default;
  explicit LaneMask(bool value) : part{((void)I, Part(value))...} {}
  template <class... Parts>
  // NOLINTNEXTLINE(google-explicit-constructor): never called with the tag alone
  LaneMask(FromParts /*tag*/, const Parts&... parts) : part{parts...} {}

  template <class Other, std::size_t... J>
  static LaneMask converted(const LaneMask<Other, J...>& mask) {
#ifdef __AVX512F__
    const std::uint64_t all = bits(mask);
    return {FromParts{},
            Part(static_cast<typename Part::register_type>(all >> (I * Part::size)))...};
#else
    using Flags = Lanes<Other, J...>;
    return Lanes<Real, I...>::converted(select(mask, Flags(1), Flags(0))) > 0;
#endif
  }

  friend LaneMask operator&&(const LaneMask& a, const LaneMask& b) {
    return {FromParts{}, (a.part[I] & b.part[I])...};
  }
  friend LaneMask operator||(const LaneMask& a, const LaneMask& b) {
    return {FromParts{}, (a.part[I] | b.part[I])...};
  }
  friend LaneMask operator!(const LaneMask& a) { return {FromParts{}, (~a.part[I])...}; }
  friend std::uint64_t bits(const LaneMask& a) {
    return ((native::bits<Real>(a.part[I]) << (I * Part::size)) | ...);
  }
  friend bool any(const LaneMask& a) { return native::bits<Real>((a.part[I] | ...)) != 0; }

  template <class Visit>
  friend void for_each_lane(const LaneMask& mask, Visit visit) {
    for (std::uint64_t left = bits(mask); left != 0; left &= left - 1) visit(__builtin_ctzll(left));
  }
};

template <class Real, std::size_t... I>
struct Lanes {
  using Part = native::Vector<Real>;
  using Mask = LaneMask<Real, I...>;
  static constexpr int width = static_cast<int>(sizeof...(I) * Part::size);
  Part part[sizeof...(I)];

  Lanes() {}  // NOLINT(modernize-use-equals-default): never zeroed, like the scalars it stands for
  // Part by part: g++ copies a whole struct through memory, in narrower pieces.
  Lanes(const Lanes& other) : part{Part(other.part[I].data)...} {}
  Lanes& operator=(const Lanes& other) {  // NOLINT(bugprone-unhandled-self-assignment)
    ((part[I].data = other.part[I].data), ...);
    return *this;
  }
  template <class Number, std::enable_if_t<std::is_arithmetic_v<Number>, int> = 0>
  Lanes(Number value)  // NOLINT(google-explicit-constructor): formulas mix literals and packs
      : part{((void)I, Part(static_cast<Real>(value)))...} {}
  template <class... Parts>
  // NOLINTNEXTLINE(google-explicit-constructor): never called with the tag alone
  Lanes(FromParts /*tag*/, const Parts&... parts) : part{Part(parts.data)...} {}

  static Lanes load(const Real* source) {
    return {FromParts{}, Part::load_unaligned(source + I * Part::size)...};
  }
  void store(Real* target) const { (part[I].store_unaligned(target + I * Part::size), ...); }

  template <class Other, std::size_t... J>
  static Lanes converted(const Lanes<Other, J...>& other) {
    return {FromParts{}, native::converted<Real>(other.part, I)...};
  }

  // Single lanes go through memory, the only place where they can be indexed at run time.
  friend Real lane(const Lanes& a, int index) {
    Real value;
    std::memcpy(&value, reinterpret_cast<const char*>(&a) + index * sizeof(Real), sizeof(Real));
    return value;
  }
  template <class Value>
  friend void set_lane(Lanes& a, int index, const Value& value) {
    const auto cast = static_cast<Real>(value);
    std::memcpy(reinterpret_cast<char*>(&a) + index * sizeof(Real), &cast, sizeof(Real));
  }

// NOLINTBEGIN(bugprone-macro-parentheses)
#define ISOFLOW_ARITHMETIC(op)                               \
  friend Lanes operator op(const Lanes& a, const Lanes& b) { \
    return {FromParts{}, (a.part[I] op b.part[I])...};       \
  }                                                          \
  Lanes& operator op##=(const Lanes& b) { return *this = *this op b; }
#define ISOFLOW_COMPARISON(op)                              \
  friend Mask operator op(const Lanes& a, const Lanes& b) { \
    return {FromParts{}, (a.part[I] op b.part[I])...};      \
  }
#define ISOFLOW_UNARY(space, name) \
  friend Lanes name(const Lanes& a) { return {FromParts{}, space::name(a.part[I])...}; }
#define ISOFLOW_BINARY(space, name)                             \
  friend Lanes name(const Lanes& a, const Lanes& b) {           \
    return {FromParts{}, space::name(a.part[I], b.part[I])...}; \
  }
#define ISOFLOW_LIBRARY(name) ISOFLOW_UNARY(native, name)
  // NOLINTEND(bugprone-macro-parentheses)

  ISOFLOW_ARITHMETIC(+)
  ISOFLOW_ARITHMETIC(-)
  ISOFLOW_ARITHMETIC(*)
  ISOFLOW_ARITHMETIC(/)
  ISOFLOW_COMPARISON(<)
  ISOFLOW_COMPARISON(<=)
  ISOFLOW_COMPARISON(==)
  ISOFLOW_UNARY(xsimd, abs)
  ISOFLOW_UNARY(xsimd, sqrt)
  ISOFLOW_UNARY(xsimd, floor)
  ISOFLOW_UNARY(native, inverse_sqrt)
  ISOFLOW_UNARY(native, rough_inverse_sqrt)
  ISOFLOW_UNARY(native, rough_inverse)
  ISOFLOW_BINARY(native, min)
  ISOFLOW_BINARY(native, max)
  ISOFLOW_BINARY(native, pow)
  ISOFLOW_BINARY(native, atan2)
  ISOFLOW_UNARY_FUNCTIONS(ISOFLOW_LIBRARY)

#undef ISOFLOW_ARITHMETIC
#undef ISOFLOW_COMPARISON
#undef ISOFLOW_UNARY
#undef ISOFLOW_BINARY
#undef ISOFLOW_LIBRARY

  // Spelled through <, <= and ==, since xsimd's other comparisons treat NaN differently by target.
  friend Mask operator>(const Lanes& a, const Lanes& b) { return b < a; }
  friend Mask operator>=(const Lanes& a, const Lanes& b) { return b <= a; }
  friend Mask operator!=(const Lanes& a, const Lanes& b) { return !(a == b); }

  friend Lanes operator-(const Lanes& a) { return {FromParts{}, native::negated(a.part[I])...}; }
  friend Lanes fma(const Lanes& a, const Lanes& b, const Lanes& c) {
    return {FromParts{}, native::fma(a.part[I], b.part[I], c.part[I])...};
  }
  friend Lanes select(const Mask& mask, const Lanes& a, const Lanes& b) {
    return {FromParts{}, xsimd::select(mask.part[I], a.part[I], b.part[I])...};
  }

  friend void sin_cos(const Lanes& x, Lanes& sine, Lanes& cosine) {
    const Lanes angle = x;
    Mask beyond(true);
    if constexpr (native::has_fma) {
      (native::bounded_sin_cos(angle.part[I], sine.part[I], cosine.part[I]), ...);
      beyond = abs(angle) > native::SinCosConstants<Real>::limit;
      if (__builtin_expect(!any(beyond), 1)) return;
    } else {
      sine = cosine = angle;
    }
    sine = select(beyond, {FromParts{}, native::sin(angle.part[I])...}, sine);
    cosine = select(beyond, {FromParts{}, native::cos(angle.part[I])...}, cosine);
  }
  friend Lanes sin(const Lanes& x) {
    Lanes sine, cosine;
    sin_cos(x, sine, cosine);
    return sine;
  }
  friend Lanes cos(const Lanes& x) {
    Lanes sine, cosine;
    sin_cos(x, sine, cosine);
    return cosine;
  }
};

}  // namespace simd

template <class R, std::size_t... I>
struct ScalarTraits<simd::Lanes<R, I...>> {
  using Real = R;
  using Mask = simd::LaneMask<R, I...>;
  using Wide = simd::Pack<double, sizeof...(I) * sizeof(double) / sizeof(R)>;
  static constexpr int width = simd::Lanes<R, I...>::width;
};

}  // namespace isoflow::detail

#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic pop
#endif
