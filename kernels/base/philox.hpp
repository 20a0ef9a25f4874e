// The counter-based generator Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011). Its library,
// Random123, has no form for SIMD lanes, and would bring standard headers into kernels.
#pragma once

#include <isoflow/kernels/base/language.hpp>
#include <isoflow/kernels/base/macros.hpp>

namespace isoflow::detail {

struct LowProduct {
  ISOFLOW_FUNCTION uint64_t operator()(uint64_t word, uint32_t factor) const {
    return uint64_t{static_cast<uint32_t>(word)} * factor;
  }
};

// Turns the counter into the random words. Each is the lower half of a Word; the upper is ignored.
template <class Word, class Multiply = LowProduct>
ISOFLOW_FUNCTION void philox_rounds(Word& a, Word& b, Word& c, Word& d, uint64_t key,
                                    Multiply multiply = {}) {
#if !defined(__CUDACC__)
#pragma GCC unroll 10
#endif
  for (uint64_t round = 0; round < 10; ++round) {
    const Word from_a = multiply(a, 0xD2511F53U), from_c = multiply(c, 0xCD9E8D57U);
    a = (from_c >> 32U) ^ (b ^ (key + round * 0x9E3779B9U));
    b = from_c;
    c = (from_a >> 32U) ^ (d ^ ((key >> 32U) + round * 0xBB67AE85U));
    d = from_a;
  }
}

}  // namespace isoflow::detail
