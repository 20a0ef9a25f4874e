// Sine and cosine together and inline: a library call would spill every vector register.
#pragma once

#include <isoflow/kernels/simd/exp_log.hpp>

namespace isoflow::detail::native {

template <class Real>
struct SinCosConstants;

// Chebyshev fits in r² on |r| ≤ π/4 of (sin(r)/r − 1)/r² and (cos(r) − 1 + r²/2)/r⁴.
template <>
struct SinCosConstants<double> {
  static constexpr double half_pi[] = {1.5707963267948966, 6.123233995736766e-17,
                                       -1.4973849048591698e-33};
  static constexpr double sine[] = {1.5915309183057952e-10, -2.5051092308431318e-08,
                                    2.7557315910939e-06,    -0.00019841269836385435,
                                    0.0083333333333307,     -0.16666666666666666};
  static constexpr double cosine[] = {-1.1380868171449914e-11, 2.0876121534608454e-09,
                                      -2.7557317151858866e-07, 2.480158729853226e-05,
                                      -0.0013888888888887241,  0.041666666666666664};
  static constexpr double rounder = 0x1.8p52;
  static constexpr double limit = 1e12;
};

template <>
struct SinCosConstants<float> {
  static constexpr float half_pi[] = {1.5707964F, -4.371139e-08F, -1.7151245e-15F};
  static constexpr float sine[] = {-1.9582831e-4F, 8.3327246e-3F, -0.16666665F};
  static constexpr float cosine[] = {2.4542871e-05F, -1.3888279e-3F, 4.1666665e-2F};
  static constexpr float rounder = 0x1.8p23F;
  static constexpr float limit = 1e4F;
};

// Within 2 ulp for |x| up to the limit. The reduction is exact only with a fused multiply-add.
template <class V>
inline void bounded_sin_cos(V x, V& sine, V& cosine) {
  using Real = Element<V>;
  using Constants = SinCosConstants<Real>;
  constexpr int top_bit = 8 * sizeof(Real) - 1;

  // Adding the rounder leaves the quadrant in the lowest bits.
  const V shifted = fma(x, filled<V>(Real(0.6366197723675814)), filled<V>(Constants::rounder));
  const V quadrant = shifted - Constants::rounder;
  V r = fma(quadrant, filled<V>(-Constants::half_pi[0]), x);
  r = fma(quadrant, filled<V>(-Constants::half_pi[1]), r);
  r = fma(quadrant, filled<V>(-Constants::half_pi[2]), r);

  const V z = r * r;
  const V s = fma(split_horner(Constants::sine, z), z * r, r);
  const V c = fma(fma(split_horner(Constants::cosine, z), z, filled<V>(-0.5)), z, filled<V>(1));

  // Each of the quadrant's two bits, moved to where a sign is.
  const Bits<V> odd = Bits<V>(shifted) << top_bit;
  const Bits<V> second_half = (Bits<V>(shifted) << (top_bit - 1)) & Bits<V>(-V{});
  const Mask<V> swap = less(V(odd | Bits<V>(filled<V>(1))), V{});
  sine = V(Bits<V>(select(swap, c, s)) ^ second_half);
  cosine = V(Bits<V>(select(swap, s, c)) ^ second_half ^ odd);
}

}  // namespace isoflow::detail::native
