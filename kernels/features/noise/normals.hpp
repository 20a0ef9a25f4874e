// Four standard normals from a block of Philox, by Box and Muller's rule. They are worked out in
// single precision with explicit fused operations, so every shape and precision gets the same ones.
// They reach 6.6 deviations, and are whole multiples of 2⁻²⁷.
#pragma once

#include <isoflow/kernels/base/philox.hpp>
#include <isoflow/kernels/base/shape.hpp>

#ifdef ISOFLOW_HAS_LANES
#include <isoflow/kernels/simd/pack.hpp>
#endif

namespace isoflow::detail {

template <class To, class From>
ISOFLOW_FUNCTION To with_bits_of(const From& from) {
  return __builtin_bit_cast(To, from);
}

struct OneNormal {
  using Float = float;
  using Int = int;
  ISOFLOW_FUNCTION static Float spread(float x) { return x; }
  ISOFLOW_FUNCTION static Float fused(Float a, Float b, Float c) { return fma(a, b, c); }
  ISOFLOW_FUNCTION static Float root(Float x) { return sqrt(abs(x)); }
  ISOFLOW_FUNCTION static Float real(Int x) { return static_cast<float>(x); }
  ISOFLOW_FUNCTION static Int truncated(Float x) { return static_cast<int>(x); }
};

template <class Ops, class F = typename Ops::Float, class... Higher>
ISOFLOW_FUNCTION F horner(const F& x, float constant, Higher... higher) {
  if constexpr (sizeof...(Higher) == 0) {
    return Ops::spread(constant);
  } else {
    return Ops::fused(horner<Ops>(x, higher...), x, Ops::spread(constant));
  }
}

// Turns two random words into two normals, times 2²⁷.
template <class Ops, class Int = typename Ops::Int>
ISOFLOW_FUNCTION void box_muller(Int& first, Int& second) {
  using F = typename Ops::Float;
  constexpr int root_of_half = 0x3f3504f3, sign_bit = -0x7fffffff - 1;
  // The uniform is this over 2³¹, and is (1 + f)·2ᵉ.
  const Int split = with_bits_of<Int>(Ops::real((first & 0x7fffffff) | 1)) - root_of_half;
  const F f = with_bits_of<F>((split & 0x7fffff) + root_of_half) - 1.0F;
  const F quotient =
      horner<Ops>(f, -1.99999995F, 0.999999928F, -0.666683866F, 0.500027044F, -0.399118667F,
                  0.331559858F, -0.299548026F, 0.285385164F, -0.170666261F);  // −2·ln(1 + f)/f
  const F radius =
      0x1p27F * Ops::root(Ops::fused(quotient, f, Ops::real((split >> 23) - 31) * -1.38629436F));
  // Within ±π/2; the first word's spare bit gives the other half of the circle.
  const F angle = Ops::real(second) * 7.3145904e-10F, squared = angle * angle;
  const F sine = angle * horner<Ops>(squared, 0.999999996F, -0.166666579F, 0.00833305017F,
                                     -0.000198090174F, 2.60510763e-06F);
  const F cosine = horner<Ops>(squared, 0.999999953F, -0.499999048F, 0.0416635732F, -0.00138536295F,
                               2.31524167e-05F);
  first = Ops::truncated(with_bits_of<F>(with_bits_of<Int>(radius * cosine) ^ (first & sign_bit)));
  second = Ops::truncated(radius * sine);
}

// The words of a counter. `member` and `block` are whole and below 2⁵², and `tag` is below 2²⁴.
template <class Word, class Double>
ISOFLOW_FUNCTION void set_counter(Double member, Double block, Double tag, Word (&words)[4]) {
  const auto whole_of = [](Double x) { return with_bits_of<Word>(x + 0x1p52) & 0xfffffffffffffU; };
  words[0] = whole_of(member), words[2] = whole_of(block);
  words[1] = (words[0] >> 32U) ^ (whole_of(tag) << 20U);
  words[3] = (words[2] >> 32U) ^ (whole_of(tag) >> 12U << 20U);
}

ISOFLOW_FUNCTION void draw_normals(uint64_t key, double member, double block, double tag,
                                   Array<double, 4>& normals) {
  uint64_t words[4];
  set_counter(member, block, tag, words);
  philox_rounds(words[0], words[1], words[2], words[3], key);
  for (int pair = 0; pair < 4; pair += 2) {
    auto first = static_cast<int>(words[pair]), second = static_cast<int>(words[pair + 1]);
    box_muller<OneNormal>(first, second);
    normals[pair] = first * 0x1p-27, normals[pair + 1] = second * 0x1p-27;
  }
}

#ifdef ISOFLOW_HAS_LANES
struct VectorNormals {
  using Float = native::Floats;
  using Int [[gnu::vector_size(ISOFLOW_VECTOR_BYTES)]] = int;
  using Word = native::DoubleBits;
  static Float spread(float x) { return native::filled<Float>(x); }
  static Float fused(Float a, Float b, Float c) { return native::fma(a, b, c); }
  static Float root(Float x) { return native::sqrt(native::abs(x)); }
  static Float real(Int x) { return __builtin_convertvector(x, Float); }
  static Int truncated(Float x) { return __builtin_convertvector(x, Int); }

  // g++ does not see that one instruction does this.
  Word operator()(Word word, uint32_t factor) const {
    [[maybe_unused]] const auto a = with_bits_of<Int>(word), b = with_bits_of<Int>(Word{} + factor);
#if defined(__clang__) || !defined(__SSE2__) || (defined(__AVX__) && !defined(__AVX2__))
    return (word & 0xffffffffU) * factor;
#elif defined(__AVX512F__)
    return with_bits_of<Word>(__builtin_ia32_pmuludq512_mask(a, b, __m512i{}, 0xff));
#elif defined(__AVX2__)
    return with_bits_of<Word>(__builtin_ia32_pmuludq256(a, b));
#else
    return with_bits_of<Word>(__builtin_ia32_pmuludq128(a, b));
#endif
  }
};

template <int... I>
void draw_normals(uint64_t key, const simd::Lanes<double, I...>& member,
                  const simd::Lanes<double, I...>& block, const simd::Lanes<double, I...>& tag,
                  Array<simd::Lanes<double, I...>, 4>& normals) {
  using Word = VectorNormals::Word;
  using Int = VectorNormals::Int;
  constexpr uint64_t lower = 0xffffffffU;
  // As the low bits of a double, with its sign bit flipped, a whole number has a known offset.
  const auto widened = [](Word word) {
    return with_bits_of<native::Doubles>(word ^ 0x4180000080000000U) - (0x1p25 + 0x1p4);
  };
  Int first[sizeof...(I)], second[sizeof...(I)];
  unroll<sizeof...(I)>([&](int part) {
    Word words[4];
    set_counter(member.part[part], block.part[part], tag.part[part], words);
    philox_rounds(words[0], words[1], words[2], words[3], key, VectorNormals{});
    first[part] = with_bits_of<Int>((words[0] & lower) | words[2] << 32U);
    second[part] = with_bits_of<Int>((words[1] & lower) | words[3] << 32U);
  });
  unroll<sizeof...(I)>([&](int part) {
    box_muller<VectorNormals>(first[part], second[part]);
    normals[0].part[part] = widened(with_bits_of<Word>(first[part]) & lower);
    normals[1].part[part] = widened(with_bits_of<Word>(second[part]) & lower);
    normals[2].part[part] = widened(with_bits_of<Word>(first[part]) >> 32U);
    normals[3].part[part] = widened(with_bits_of<Word>(second[part]) >> 32U);
  });
}
#endif

}  // namespace isoflow::detail
