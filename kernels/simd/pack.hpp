// A scalar made of SIMD lanes, one per member. It spans several native vectors, whose independent
// instructions hide each other's latency.
#pragma once

#include <isoflow/kernels/base/scalar.hpp>
#include <isoflow/kernels/simd/exp_log.hpp>
#include <isoflow/kernels/simd/library.hpp>
#include <isoflow/kernels/simd/sin_cos.hpp>

namespace isoflow::detail {
namespace simd {

// The part numbers I are template arguments so that each operation is one fold, with no loop.
template <class Real, int... I>
struct Lanes;

template <class Real, int... I>
Lanes<Real, I...> lanes_of(Indices<I...>);

template <class Real, int Parts>
using Pack = decltype(lanes_of<Real>(IndicesBelow<Parts>{}));

struct FromParts {};

template <class Real, int... I>
struct LaneMask {
  using Vector = native::Vector<Real>;
  using Part = native::Mask<Vector>;
  static constexpr int part_size = native::size<Vector>;
  Part part[sizeof...(I)];

  LaneMask() = default;
  // Part by part, as Lanes are.
  LaneMask(const LaneMask& other) : part{other.part[I]...} {}
  LaneMask& operator=(const LaneMask& other) {  // NOLINT(bugprone-unhandled-self-assignment)
    ((part[I] = other.part[I]), ...);
    return *this;
  }
  explicit LaneMask(bool value) : part{((void)I, value ? Part(~Part{}) : Part{})...} {}
  template <class... Parts>
  // NOLINTNEXTLINE(google-explicit-constructor): never called with the tag alone
  LaneMask(FromParts /*tag*/, Parts... parts) : part{static_cast<Part>(parts)...} {}

  template <class Other, int... J>
  static LaneMask converted(const LaneMask<Other, J...>& mask) {
#ifdef __AVX512F__
    const uint64_t all = bits(mask);
    return {FromParts{}, (all >> (I * part_size))...};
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
  friend uint64_t bits(const LaneMask& a) {
    return ((native::bits<Vector>(a.part[I]) << (I * part_size)) | ...);
  }
  friend bool any(const LaneMask& a) { return native::bits<Vector>((a.part[I] | ...)) != 0; }

  template <class Visit>
  friend void for_each_lane(const LaneMask& mask, Visit visit) {
    for (uint64_t left = bits(mask); left != 0; left &= left - 1) visit(__builtin_ctzll(left));
  }
};

template <class Real, int... I>
struct Lanes {
  using Part = native::Vector<Real>;
  using Mask = LaneMask<Real, I...>;
  static constexpr int width = static_cast<int>(sizeof...(I) * native::size<Part>);
  Part part[sizeof...(I)];

  struct [[gnu::packed, gnu::may_alias]] Unaligned {
    Part value;
  };

  Lanes() {}  // NOLINT(modernize-use-equals-default): never zeroed, like the scalars it stands for
  // Part by part: g++ copies a whole struct through memory, in narrower pieces.
  Lanes(const Lanes& other) : part{other.part[I]...} {}
  Lanes& operator=(const Lanes& other) {  // NOLINT(bugprone-unhandled-self-assignment)
    ((part[I] = other.part[I]), ...);
    return *this;
  }
  template <class Number, enable_if_t<is_arithmetic_v<Number>, int> = 0>
  Lanes(Number value)  // NOLINT(google-explicit-constructor): formulas mix literals and packs
      : part{((void)I, native::filled<Part>(static_cast<Real>(value)))...} {}
  template <class... Parts>
  // NOLINTNEXTLINE(google-explicit-constructor): never called with the tag alone
  Lanes(FromParts /*tag*/, Parts... parts) : part{parts...} {}

  static Lanes load(const Real* source) {
    return {FromParts{}, Part(reinterpret_cast<const Unaligned*>(source)[I].value)...};
  }
  void store(Real* target) const {
    ((reinterpret_cast<Unaligned*>(target)[I].value = part[I]), ...);
  }

  template <class Other, int... J>
  static Lanes converted(const Lanes<Other, J...>& other) {
    return {FromParts{}, native::converted<Part>(other.part, I)...};
  }

  // Single lanes go through memory, the only place where they can be indexed at run time.
  friend Real lane(const Lanes& a, int index) {
    Real value;
    __builtin_memcpy(&value, reinterpret_cast<const char*>(&a) + index * sizeof(Real),
                     sizeof(Real));
    return value;
  }
  template <class Value>
  friend void set_lane(Lanes& a, int index, const Value& value) {
    const auto cast = static_cast<Real>(value);
    __builtin_memcpy(reinterpret_cast<char*>(&a) + index * sizeof(Real), &cast, sizeof(Real));
  }
  // The target's lanes must lie within one vector.
  friend void copy_lanes(const Lanes& source, unsigned from, Lanes& target, unsigned to,
                         int count) {
    native::replace_lanes(target.part[to / native::size<Part>], to % native::size<Part>, count,
                          reinterpret_cast<const char*>(&source) + from * sizeof(Real));
  }

// NOLINTBEGIN(bugprone-macro-parentheses)
#define ISOFLOW_ARITHMETIC(op)                               \
  friend Lanes operator op(const Lanes& a, const Lanes& b) { \
    return {FromParts{}, (a.part[I] op b.part[I])...};       \
  }                                                          \
  Lanes& operator op##=(const Lanes& b) { return *this = *this op b; }
#define ISOFLOW_COMPARISON(op, name)                             \
  friend Mask operator op(const Lanes& a, const Lanes& b) {      \
    return {FromParts{}, native::name(a.part[I], b.part[I])...}; \
  }
#define ISOFLOW_UNARY(name) \
  friend Lanes name(const Lanes& a) { return {FromParts{}, native::name(a.part[I])...}; }
#define ISOFLOW_BINARY(name)                                     \
  friend Lanes name(const Lanes& a, const Lanes& b) {            \
    return {FromParts{}, native::name(a.part[I], b.part[I])...}; \
  }
  // NOLINTEND(bugprone-macro-parentheses)

  ISOFLOW_ARITHMETIC(+)
  ISOFLOW_ARITHMETIC(-)
  ISOFLOW_ARITHMETIC(*)
  ISOFLOW_ARITHMETIC(/)
  ISOFLOW_COMPARISON(<, less)
  ISOFLOW_COMPARISON(<=, less_equal)
  ISOFLOW_COMPARISON(==, equal)
  ISOFLOW_UNARY(abs)
  ISOFLOW_UNARY(sqrt)
  ISOFLOW_UNARY(floor)
  ISOFLOW_UNARY(inverse_sqrt)
  ISOFLOW_UNARY(inverse_sqrt_cubed)
  ISOFLOW_UNARY(rough_inverse_sqrt)
  ISOFLOW_UNARY(rough_inverse)
  ISOFLOW_UNARY(crude_inverse)
  ISOFLOW_UNARY(rough_log2)
  ISOFLOW_UNARY(rough_exp2)
  ISOFLOW_UNARY(exp)
  ISOFLOW_UNARY(expm1)
  ISOFLOW_UNARY(sinh)
  ISOFLOW_UNARY(cosh)
  ISOFLOW_UNARY(tanh)
  ISOFLOW_UNARY(erfc)
  ISOFLOW_BINARY(min)
  ISOFLOW_BINARY(max)
  ISOFLOW_BINARY(atan2)
  ISOFLOW_UNARY_FUNCTIONS(ISOFLOW_UNARY)

#undef ISOFLOW_ARITHMETIC
#undef ISOFLOW_COMPARISON
#undef ISOFLOW_UNARY
#undef ISOFLOW_BINARY

  friend Mask operator>(const Lanes& a, const Lanes& b) { return b < a; }
  friend Mask operator>=(const Lanes& a, const Lanes& b) { return b <= a; }
  friend Mask operator!=(const Lanes& a, const Lanes& b) { return !(a == b); }

  friend Lanes in_registers(const Lanes& a) {
    return {FromParts{}, native::in_register(a.part[I])...};
  }
  friend Lanes operator-(const Lanes& a) { return {FromParts{}, -a.part[I]...}; }
  friend Lanes fma(const Lanes& a, const Lanes& b, const Lanes& c) {
    return {FromParts{}, native::fma(a.part[I], b.part[I], c.part[I])...};
  }
  friend Lanes select(const Mask& mask, const Lanes& a, const Lanes& b) {
    return {FromParts{}, native::select(mask.part[I], a.part[I], b.part[I])...};
  }

  // The library takes the lanes that the inline forms do not serve.
  friend Lanes log(const Lanes& x) {
    const Lanes usual{FromParts{}, native::log_of_normal(x.part[I])...};
    const Mask served = is_normal_and_positive(x);
    if (__builtin_expect(!any(!served), 1)) return usual;
    return select(served, usual, {FromParts{}, native::log(x.part[I])...});
  }
  friend Lanes pow(const Lanes& x, const Lanes& y) {
    // Without a fused multiply-add, SLEEF overflows just short of the largest number.
    if constexpr (!native::has_fma) {
      const auto scalar = [](auto base, auto exponent) { return math::pow(base, exponent); };
      return {FromParts{}, native::lane_by_lane(scalar, x.part[I], y.part[I])...};
    }
    const Lanes size = abs(x);
    const Lanes usual{FromParts{}, native::power_of_normal(size.part[I], y.part[I])...};
    const Mask served = is_normal_and_positive(size) && abs(y) < 1e30;
    if (__builtin_expect(!any(!served || x < 0), 1)) return usual;
    const Lanes parity = y - 2 * floor(0.5 * y);
    const Lanes negative = select(y == floor(y), (1 - 2 * parity) * usual, Lanes(not_a_number));
    const Lanes result = select(x < 0, negative, usual);
    if (!any(!served)) return result;
    return select(served, result, {FromParts{}, native::pow(x.part[I], y.part[I])...});
  }
  static Mask is_normal_and_positive(const Lanes& x) {
    return x >= native::ExpLog<Part>::smallest && x <= native::ExpLog<Part>::largest;
  }

  // SLEEF squares the argument of these two, which overflows. Far out, both are log 2x.
  friend Lanes asinh(const Lanes& x) {
    const Lanes size =
        beyond_squares(abs(x), {FromParts{}, native::asinh(native::abs(x.part[I]))...});
    return select(x < 0, -size, size);
  }
  friend Lanes acosh(const Lanes& x) {
    return beyond_squares(x, {FromParts{}, native::acosh(x.part[I])...});
  }
  static Lanes beyond_squares(const Lanes& x, const Lanes& usual) {
    const Mask far = x > 1e15;
    return any(far) ? select(far, log(x) + 0.6931471805599453, usual) : usual;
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

template <class R, int... I>
struct ScalarTraits<simd::Lanes<R, I...>> {
  using Real = R;
  using Mask = simd::LaneMask<R, I...>;
  using Wide = simd::Pack<double, sizeof...(I) * sizeof(double) / sizeof(R)>;
  using Narrow = simd::Pack<float, sizeof...(I) * sizeof(float) / sizeof(R)>;
  using Count = Wide;  // exact up to 2⁵³
  using Index = Wide;
  static constexpr int width = simd::Lanes<R, I...>::width;
};

}  // namespace isoflow::detail
