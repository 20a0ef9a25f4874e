// Where a pack of lanes looks inside its steps: at once, or when deferred ones fill a pack.
#pragma once

#include <isoflow/kernels/workers/deferred_step.hpp>

namespace isoflow::detail {

template <class M, bool Pools = is_worth_pooling<M>>
class OutputPool {
  using Wide = typename M::Wide;

 public:
  explicit OutputPool(M& /*model*/) {}

  template <class Job, class K>
  Ending<M> operator()(const M& model, const Job& job, Member<M>& member, const Step<M>& step, K& k,
                       Out<M> y, Wide& t_new) const {
    // Other steppers keep their stages in registers, and a call could change how those round.
    constexpr bool stores_stages = M::Stepper::pools_outputs || M::Stepper::needs_series;
    if constexpr (stores_stages && !M::searches && !M::observes && !M::lags &&
                  !M::needs(need::outputs)) {
      draw_orbits(model, job, member, step.active, k, y, t_new);
      return {};
    } else {
      return look_inside(model, job, member, step, k, y, t_new);
    }
  }

  template <class Job>
  void flush(const M& /*model*/, const Job& /*job*/) {}

 private:
  template <class Job, class K>
  ISOFLOW_COLD static void draw_orbits(M model, const Job& job, Member<M>& member,
                                       typename M::Mask active, K& k, Out<M> y, Wide t_new) {
    look_inside(model, job, member, step_to(job, member, t_new, active), k, y, t_new);
  }
};

template <class M>
class OutputPool<M, true> {
  using Stepper = typename M::Stepper;
  using T = typename M::Scalar;
  using Mask = typename M::Mask;
  using Wide = typename M::Wide;
  using Stages = typename DeferredStep<M>::Stages;

 public:
  explicit OutputPool(M& model) : steps_(model) {
    steps_.member.clear(model);
    steps_.t_new = 0;
    for (int row = 0; row < Stepper::rows; ++row)
      model.for_each([&](int i) { steps_.k[row][i] = steps_.y[i] = T(0); });
  }

  template <class Job>
  Ending<M> operator()(const M& model, const Job& job, Member<M>& member, const Step<M>& step,
                       Stages& k, T* y, Wide& t_new) {
    const Mask due = wants_a_look(member, step, t_new);
    if (2 * __builtin_popcountll(bits(due)) > T::width) {
      interpolate(model, job, member, due, k, y, t_new);
    } else {
      for_each_lane(due, [&](int at) { add(model, job, member, at, k, y, t_new); });
    }
    return {};
  }

  template <class Job>
  void flush(const M& model, const Job& job) {
    if (count_ > 0) {
      interpolate(model, job, steps_.member, lane_numbers<T>() < T(count_), steps_.k, steps_.y,
                  steps_.t_new);
    }
    count_ = 0;
  }

 private:
  template <class Job>
  ISOFLOW_OUTLINED void add(const M& model, const Job& job, Member<M>& member, int at,
                            const Stages& k, const T* y, const Wide& t_new) {
    const int to = count_++;
    steps_.for_each_field(model, member, k, y, t_new, [&](const auto& from, auto& target) {
      set_lane(target, to, lane(from, at));
    });
    pass_outputs(job, member, at, lane(t_new, at));
    if (count_ == T::width) flush(model, job);
  }

  // Pooled or not, a step goes through this one copy of the code, and so gives the same bits.
  template <class Job>
  ISOFLOW_OUTLINED static void interpolate(M model, const Job& job, Member<M>& member,
                                           const Mask& due, Stages& k, T* y, Wide t_new) {
    model.p = member.p;
    look_inside(model, job, member, step_to(job, member, t_new, due), k, y, t_new);
  }

  DeferredStep<M> steps_;
  int count_ = 0;
};

}  // namespace isoflow::detail
