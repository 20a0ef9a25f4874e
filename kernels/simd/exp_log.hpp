// Exponentials, logarithms and powers, inline: a library call would spill every vector register.
// All are within 4 ulp.
#pragma once

#include <isoflow/kernels/simd/native.hpp>

namespace isoflow::detail::native {

template <class Real>
struct ExpLogConstants;

// Chebyshev fits of (eʳ − 1 − r)/r² on |r| ≤ log √2, and in s² of (2 atanh s − 2s − ⅔s³)/s⁵.
template <>
struct ExpLogConstants<double> {
  static constexpr double exp[] = {2.5100472505694996e-08, 2.7620201591031547e-07,
                                   2.7557268276905696e-06, 2.4801521057868204e-05,
                                   0.00019841269863171557, 0.0013888888917367081,
                                   0.008333333333330039,   0.041666666666623824,
                                   0.16666666666666669,    0.5000000000000001};
  static constexpr double atanh[] = {
      0.11723603622905411, 0.11706195689881364, 0.13334806212100603, 0.15384594934597917,
      0.1818181833565416,  0.22222222221654733, 0.2857142857142937,  0.4};
  static constexpr double log_two[] = {0x1.62e42fefa38p-1, 5.497923018708371e-14};
  static constexpr double two_thirds[] = {2.0 / 3, 3.700743415417188e-17};
  static constexpr double underflows = -746, overflows = 711, saturates = 40;
  static constexpr double smallest = 0x1p-1022, largest = 0x1.fffffffffffffp1023;
  static constexpr double rounder = 0x1.8p52;
  static constexpr int digits = 52, bias = 1023;
};

template <>
struct ExpLogConstants<float> {
  static constexpr float exp[] = {1.3926251e-3F, 8.3632329e-3F, 4.1666554e-2F, 0.16666577F, 0.5F};
  static constexpr float atanh[] = {0.23048521F, 0.2856223F, 0.40000015F};
  static constexpr float log_two[] = {0.693359375F, -2.1219444e-4F};
  static constexpr float two_thirds[] = {2.0F / 3, -1.9868215e-8F};
  static constexpr float underflows = -104, overflows = 90, saturates = 20;
  static constexpr float smallest = 0x1p-126F, largest = 0x1.fffffep127F;
  static constexpr float rounder = 0x1.8p23F;
  static constexpr int digits = 23, bias = 127;
};

template <class V>
using ExpLog = ExpLogConstants<Element<V>>;

// Odd and even powers are summed side by side, which halves the wait.
template <class V, size_t Count>
inline V split_horner(const Element<V> (&coefficients)[Count], V x) {
  const V square = x * x;
  V sums[2] = {filled<V>(coefficients[0]), filled<V>(coefficients[1])};
#pragma GCC unroll 16
  for (size_t i = 2; i < Count; ++i)
    sums[i % 2] = fma(sums[i % 2], square, filled<V>(coefficients[i]));
  return fma(sums[Count % 2], x, sums[(Count + 1) % 2]);
}

template <class V>
inline V with_sign_of(V x, V size) {
  return V(Bits<V>(size) | (Bits<V>(x) & Bits<V>(-V{})));
}

// eˣ = (1 + excess)·first·second. Two powers of two reach the subnormal numbers and infinity.
template <class V>
struct Exponential {
  V excess, first, second;

  // `correction` is added to x after the reduction. min and max pass a NaN in x on.
  explicit Exponential(V x, V correction = -V{}) {
    using C = ExpLog<V>;
    x = min(filled<V>(C::overflows), max(filled<V>(C::underflows), x));
    const V n =
        fma(x, filled<V>(Element<V>(1.4426950408889634)), filled<V>(C::rounder)) - C::rounder;
    const V r =
        fma(n, filled<V>(-C::log_two[1]), fma(n, filled<V>(-C::log_two[0]), x)) + correction;
    excess = fma(split_horner(C::exp, r), r * r, r);
    // Adding the rounder leaves a whole number in the lowest bits.
    const V biased = filled<V>(C::rounder + C::bias);
    const V half = fma(n, filled<V>(0.5), biased);
    first = V(Bits<V>(half) << C::digits);
    second = V(Bits<V>((n - (half - biased)) + biased) << C::digits);
  }

  V value() const { return fma(excess, first, first) * second; }
  V halved() const { return fma(excess, first, first) * (second * Element<V>(0.5)); }
  V less_one() const {
    const Bits<V> one = Bits<V>(filled<V>(1));
    return fma(excess, first, first - V(one + one - Bits<V>(second))) * second;
  }
};

template <class V>
inline V exp(V x) {
  return Exponential<V>(x).value();
}

template <class V>
inline V expm1(V x) {
  return select(equal(x, V{}), x, Exponential<V>(x).less_one());
}

template <class V>
inline V cosh(V x) {
  const V half = Exponential<V>(abs(x)).halved();
  return half + Element<V>(0.25) / half;
}

template <class V>
inline V sinh(V x) {
  const Exponential<V> parts(abs(x));
  const V grown = parts.less_one();
  return with_sign_of(x, select(less(filled<V>(ExpLog<V>::saturates), abs(x)), parts.halved(),
                                Element<V>(0.5) * (grown + grown / (grown + 1))));
}

template <class V>
inline V tanh(V x) {
  const V grown = Exponential<V>(min(filled<V>(ExpLog<V>::saturates), 2 * abs(x))).less_one();
  return with_sign_of(x, grown / (grown + 2));
}

// x = 2^exponent·(1 + fraction), with 1 + fraction between √½ and √2. For a normal, positive x.
template <class V>
struct Binade {
  V exponent, fraction;

  explicit Binade(V x) {
    using C = ExpLog<V>;
    const Bits<V> one = Bits<V>(filled<V>(1));
    const Bits<V> biased =
        (Bits<V>(x) + (one - Bits<V>(filled<V>(Element<V>(0.7071067811865476))))) >> C::digits;
    exponent = V(biased | Bits<V>(filled<V>(C::rounder))) - (C::rounder + C::bias);
    fraction = V(Bits<V>(x) - (biased << C::digits) + one) - 1;
  }
};

// log(1 + f) is 2 atanh s for s = f/(2 + f), and 2s is f − fs.
template <class V>
inline V log_of_normal(V x) {
  using C = ExpLog<V>;
  const auto [exponent, f] = Binade<V>(x);
  const V s = f / (f + 2);
  const V z = s * s;
  const V rest = z * fma(z, split_horner(C::atanh, z), filled<V>(C::two_thirds[0]));
  return fma(exponent, filled<V>(C::log_two[0]), f + fma(s, rest - f, exponent * C::log_two[1]));
}

// For a normal, positive x and a moderate y. An exponential magnifies its argument's error up to
// 700 times, so the logarithm is carried as a sum of two numbers. That needs a fused multiply-add.
template <class V>
inline V power_of_normal(V x, V y) {
  using C = ExpLog<V>;
  // As a product, the compiler could fuse this with a later sum, and its error would be wrong.
  const auto rounded_product = [](V a, V b) { return fma(a, b, V{}); };
  const auto [exponent, f] = Binade<V>(x);
  const V inverse = 1 / (f + 2);
  const V s = rounded_product(f, inverse);
  const V s_error = fma(-s, f, f - (s + s)) * inverse;
  const V z = rounded_product(s, s);
  const V cube = rounded_product(s, z);
  const V cube_error = fma(s, fma(s, s, -z), fma(s, z, -cube));
  const V two_thirds = filled<V>(C::two_thirds[0]);
  const V cubic = rounded_product(cube, two_thirds);
  V small = fma(cube_error, two_thirds, fma(cube, two_thirds, -cubic));
  small = fma(cube, fma(z, split_horner(C::atanh, z), filled<V>(C::two_thirds[1])), small);
  small = fma(s_error + s_error, fma(z, z, z) + 1, fma(exponent, filled<V>(C::log_two[1]), small));

  V high = rounded_product(exponent, filled<V>(C::log_two[0]));
  V low{};
  const auto add = [&](V term) {
    const V sum = high + term;
    low += term - (sum - high);
    high = sum;
  };
  add(s + s), add(cubic), add(small);
  const V product = rounded_product(y, high);
  const V error = fma(y, low, fma(y, high, -product));
  return Exponential<V>(product, select(less(abs(product), filled<V>(1000)), error, V{})).value();
}

// The same functions as rough_log2 and rough_exp2 in scalar.hpp.
template <class V>
inline V rough_log2(V x) {
  using C = ExpLog<V>;
  constexpr int shift = 8 * sizeof(Element<V>) - C::digits;
  constexpr auto unit = static_cast<Element<V>>(uint64_t{1} << shift);
  return V((Bits<V>(x) >> shift) | Bits<V>(filled<V>(unit))) - (unit + C::bias);
}

template <class V>
inline V rough_exp2(V x) {
  using C = ExpLog<V>;
  constexpr int shift = 8 * sizeof(Element<V>) - C::digits;
  constexpr auto unit = static_cast<Element<V>>(uint64_t{1} << shift);
  const V part = x - floor(x);
  return V(Bits<V>(fma(Element<V>(0.344) * part, part - 1, x + (unit + C::bias))) << shift);
}

}  // namespace isoflow::detail::native
