// The deferred steps of a GPU's warp. Any of its threads may interpolate any of them, so all have
// work when that is done.
#pragma once

#include <isoflow/kernels/abi/gpu_module.hpp>
#include <isoflow/kernels/workers/deferred_step.hpp>

namespace isoflow::detail {

// A larger system's pools would take too much memory.
template <class M>
constexpr bool fits_a_warp_pool() {
  if constexpr (M::in_arena) {
    return false;
  } else {
    return M::size() <= 16;
  }
}

template <class M>
inline constexpr bool pools_in_warps = is_worth_pooling<M>&& M::peaks == 0 && fits_a_warp_pool<M>();

// A pool has room for two steps a thread, with eight bytes for each number.
template <class M>
constexpr size_t count_pool_bytes() {
  if constexpr (pools_in_warps<M>) {
    size_t numbers = sizeof(Member<M>) / sizeof(float) + M::size() + 1;
    for (int row = 0; row < M::Stepper::rows; ++row)
      numbers += M::Stepper::interpolant_reads(row) ? M::size() : 0;
    return 2 * sizeof(double) * numbers;
  } else {
    return 0;
  }
}

template <class M>
inline constexpr size_t pool_bytes_a_thread = count_pool_bytes<M>();

#ifdef __CUDA_ARCH__
inline constexpr unsigned whole_warp = ~0U;

template <class M>
class WarpPool {
  using T = typename M::Scalar;
  static constexpr int room = 2 * threads_in_a_warp;

 public:
  __device__ explicit WarpPool(char* cells) : cells_(reinterpret_cast<double*>(cells)) {
    if (thread() % threads_in_a_warp == 0) count() = 0;
    __syncwarp();
  }

  // As look_inside, for any of the threads.
  template <class Job, class K>
  __device__ Ending<M> operator()(M model, const Job& job, Member<M>& member,
                                  const Step<M>& /*step*/, K& k, Out<M> y, double t_new) const {
    double* cell = cells_ + atomicAdd(&count(), 1);
    DeferredStep<M>(model).for_each_field(
        model, member, k, y, t_new, [&](const auto& field, auto& /*unused*/) {
          *reinterpret_cast<remove_cvref_t<decltype(field)>*>(cell) = field;
          cell += room;
        });
    pass_outputs(job, member, 0, t_new);
    return {};
  }

  // For the whole warp. Interpolates a step on each thread if there are so many, or else if it
  // `must`. Returns how many are left.
  template <class Job>
  __device__ int interpolate(M model, const Job& job, bool must) const {
    __syncwarp();
    const int waiting = count();
    __syncwarp();
    if (waiting < (must ? 1 : threads_in_a_warp)) return waiting;
    const int left = max(waiting - threads_in_a_warp, 0), own = left + thread() % threads_in_a_warp;
    if (own == left) count() = left;
    if (own < waiting) {
      DeferredStep<M> step(model);
      const double* cell = cells_ + own;
      step.for_each_field(model, step.member, step.k, step.y, step.t_new,
                          [&](const auto& /*same*/, auto& field) {
                            field = *reinterpret_cast<const remove_cvref_t<decltype(field)>*>(cell);
                            cell += room;
                          });
      model.p = step.member.p;
      look_inside(model, job, step.member, step_to(job, step.member, step.t_new, true), step.k,
                  step.y, step.t_new);
    }
    __syncwarp();
    return left;
  }

 private:
  __device__ static int thread() { return threadIdx.y * blockDim.x + threadIdx.x; }
  __device__ static int& count() {
    __shared__ int counts[threads_in_a_block / threads_in_a_warp];
    return counts[thread() / threads_in_a_warp];
  }

  double* cells_;  // a row for each number, so that neighbouring threads' lie together
};
#endif

}  // namespace isoflow::detail
