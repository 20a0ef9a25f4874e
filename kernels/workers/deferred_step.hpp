// Some interpolants cost as much as a step, and on most turns only a few lanes or threads have an
// output due or a peak to find. Their steps are put aside, and interpolated together.
#pragma once

#include <isoflow/kernels/loop/inside_step.hpp>

namespace isoflow::detail {

template <class M>
inline constexpr bool is_worth_pooling = ((M::Stepper::pools_outputs && M::needs(need::outputs)) ||
                                          (M::peaks > 0 && (M::Stepper::pools_outputs ||
                                                            M::Stepper::bounds_steps))) &&
                                         M::interrupts + M::timers + M::quadratures == 0 &&
                                         !M::large && !M::observes && !M::lags;

// An accepted step, with its member as it was before.
template <class M>
struct DeferredStep {
  using T = typename M::Scalar;
  using Wide = typename M::Wide;
  using Stages = decltype(work_space(declval<M&>()));
  Member<M> member;
  Stages k;
  typename Member<M>::Vector y;
  Wide t_new;

  ISOFLOW_FUNCTION explicit DeferredStep(M& model) : member(model) {}

  // visit(the given step's, this one's), for all that interpolating reads.
  template <class Visit>
  ISOFLOW_FUNCTION void for_each_field(const M& model, const Member<M>& its_member,
                                       const Stages& its_k, const T* its_y, const Wide& its_end,
                                       Visit visit) {
    Member<M>::template for_each_field<true>(model, its_member, member, visit);
    visit(its_end, t_new);
    model.for_each([&](int i) { visit(its_y[i], y[i]); });
    unroll<M::Stepper::rows>([&](auto row) {
      if constexpr (M::Stepper::interpolant_reads(decltype(row)::value))
        model.for_each([&](int i) { visit(its_k[row][i], k[row][i]); });
    });
  }
};

// Takes the member on lane `at` past the outputs of a step that has been put aside.
template <class M, class Job>
ISOFLOW_FUNCTION void pass_outputs(const Job& job, Member<M>& member, int at, double t_new) {
  using Stepper = typename M::Stepper;
  const auto list = outputs_of(job, member, at);
  const auto first = static_cast<int>(whole(member.outputs->next, at));
  // Outputs are mostly evenly spaced, and then need not be counted one by one.
  const auto share = static_cast<float>(t_new - lane(member.start(job), at)) /
                     static_cast<float>(lane(member.span(job), at));
  const int last = job.schedule.count - 1;
  const int guess = static_cast<int>(min(share, 1.0F) * static_cast<float>(last));
  int next = guess >= first && guess < last && list.due(guess) <= t_new ? guess + 1 : first;
  double time = list.due(next);
  while (time <= t_new) time = list.due(++next);
  int inside = next - first;
  for (int place = next - 1; place >= first && list.due(place) == t_new; --place) --inside;
  // What interpolating will take. Without dense output, that is a step for each output inside.
  constexpr int fixed = Stepper::template interpolant_evaluations<M>;
  set_lane(*member.evaluations, at,
           whole(*member.evaluations, at) +
               (fixed > 0 || M::searches ? fixed : inside * (Stepper::evaluations - 1)));
  set_lane(member.outputs->next, at, next);
  set_lane(member.outputs->next_time, at, time);
}

}  // namespace isoflow::detail
