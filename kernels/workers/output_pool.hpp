// Some interpolants cost as much as a step, and on most turns only a few lanes have an
// output due or a peak to find. Their steps are copied here, and interpolated once they fill a
// pack.
#pragma once

#include <isoflow/kernels/loop/inside_step.hpp>

namespace isoflow::detail {

template <class M>
inline constexpr bool is_worth_pooling = ((M::Stepper::pools_outputs && M::needs(need::outputs)) ||
                                          (M::peaks > 0 && (M::Stepper::pools_outputs ||
                                                            M::Stepper::bounds_steps))) &&
                                         M::interrupts + M::timers + M::quadratures == 0 &&
                                         !M::large && !M::observes && !M::lags;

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
  using Stages = decltype(work_space(declval<M&>()));

 public:
  explicit OutputPool(M& model) : member_(model) {
    member_.clear(model);
    for (int row = 0; row < Stepper::rows; ++row)
      model.for_each([&](int i) { k_[row][i] = y_[i] = T(0); });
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
    if (count_ > 0) interpolate(model, job, member_, lane_numbers<T>() < T(count_), k_, y_, t_new_);
    count_ = 0;
  }

 private:
  template <class Job>
  ISOFLOW_OUTLINED void add(const M& model, const Job& job, Member<M>& member, int at,
                            const Stages& k, const T* y, const Wide& t_new) {
    const int to = count_++;
    const auto copy = [&](const auto& from, auto& target) { set_lane(target, to, lane(from, at)); };
    Member<M>::template for_each_field<true>(model, member, member_, copy);
    copy(t_new, t_new_);
    model.for_each([&](int i) { copy(y[i], y_[i]); });
    unroll<Stepper::rows>([&](auto row) {
      if constexpr (Stepper::interpolant_reads(decltype(row)::value))
        model.for_each([&](int i) { copy(k[row][i], k_[row][i]); });
    });
    const auto list = outputs_of(job, member, at);
    int64_t next = whole(member.outputs->next, at);
    int64_t inside = 0;
    for (; list.due(next) <= lane(t_new, at); ++next)
      inside += list.due(next) < lane(t_new, at) ? 1 : 0;
    // What interpolating will take. Without dense output, that is a step for each output inside.
    constexpr int fixed = Stepper::template interpolant_evaluations<M>;
    set_lane(*member.evaluations, at,
             whole(*member.evaluations, at) +
                 (fixed > 0 || M::searches ? fixed : inside * (Stepper::evaluations - 1)));
    set_lane(member.outputs->next, at, next);
    set_lane(member.outputs->next_time, at, list.due(next));
    if (count_ == T::width) flush(model, job);
  }

  // Pooled or not, a step goes through this one copy of the code, and so gives the same bits.
  template <class Job>
  ISOFLOW_OUTLINED static void interpolate(M model, const Job& job, Member<M>& member,
                                           const Mask& due, Stages& k, T* y, Wide t_new) {
    model.p = member.p;
    look_inside(model, job, member, step_to(job, member, t_new, due), k, y, t_new);
  }

  Member<M> member_;
  Stages k_;
  typename Member<M>::Vector y_;
  Wide t_new_ = 0;
  int count_ = 0;
};

}  // namespace isoflow::detail
