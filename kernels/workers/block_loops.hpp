// The loops of a team that is one CUDA block, of whole warps. Every thread keeps its own copy of
// the member's scalars; they stay equal because each sum hands all threads the same bits.
#pragma once

#include <isoflow/kernels/abi/gpu_module.hpp>
#include <isoflow/kernels/base/shape.hpp>

namespace isoflow::detail {

struct BlockLoops {
  static constexpr bool serial = false;

  template <class Visit>
  ISOFLOW_FUNCTION void for_each(int count, Visit visit) const {
    ISOFLOW_ROLLED
    for (int i = threadIdx.x; i < count; i += blockDim.x) visit(i);
  }
  template <class Term>
  ISOFLOW_FUNCTION auto sum(int count, Term term) const {
    decltype(term(0)) own(0);
    for_each(count, [&](int i) { own += term(i); });
    if constexpr (is_arithmetic_v<decltype(own)>) {
      return total_of(own);
    } else {
      return decltype(own)(total_of(own.value), total_of(own.slope));
    }
  }
  template <class Action>
  ISOFLOW_FUNCTION void once(Action action) const {
    sync();
    if (threadIdx.x == 0) action();
    sync();
  }
  // A warp's threads would take turns at different code, so each part gets a warp.
  template <class Visit>
  ISOFLOW_FUNCTION void each_apart(int parts, Visit visit) const {
    sync();
    if (threadIdx.x % threads_in_a_warp == 0) {
      ISOFLOW_ROLLED
      for (int part = threadIdx.x / threads_in_a_warp; part < parts; part += warps()) visit(part);
    }
    sync();
  }
  ISOFLOW_FUNCTION void sync() const { __syncthreads(); }
  ISOFLOW_FUNCTION static void overflow() { SerialLoops::overflow(); }

 private:
  ISOFLOW_FUNCTION static int warps() { return blockDim.x / threads_in_a_warp; }

  template <class T>
  ISOFLOW_FUNCTION T total_of(T own) const {
    __shared__ T of_warps[largest_team / threads_in_a_warp];
    // Addition commutes, so the two sides of each exchange get the same bits.
    for (int distance = threads_in_a_warp / 2; distance > 0; distance /= 2)
      own += __shfl_xor_sync(~0U, own, distance);
    if (threadIdx.x % threads_in_a_warp == 0) of_warps[threadIdx.x / threads_in_a_warp] = own;
    sync();
    T total = of_warps[0];
    ISOFLOW_ROLLED
    for (int warp = 1; warp < warps(); ++warp) total += of_warps[warp];
    sync();
    return total;
  }
};

}  // namespace isoflow::detail
