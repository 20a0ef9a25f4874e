// What happens inside an accepted step: outputs and events. Neither changes the steps taken.
#pragma once

#include <isoflow/kernels/events.hpp>

namespace isoflow::detail {

template <class M>
constexpr int inside_vectors() {
  return M::Stepper::interpolant_vectors + (M::events > 0 ? 2 : 1);
}

template <class M, class Job>
ISOFLOW_FUNCTION void store_sample(const M& model, const Job& job, In<M> x, int at,
                                   std::int64_t index, std::int64_t row) {
  auto* sample = job.samples.template of<RealOf<typename M::Scalar>>(index) + row * model.size();
  model.for_each([&](int i) { sample[i] = lane(x[i], at); });
}

// Writes each member's outputs up to `until`, which is no later than the step's end.
template <class M, class Job, class Curve>
ISOFLOW_FUNCTION void write_outputs(M model, const Job& job, Member<M>& member, const Step<M>& step,
                                    const Curve& curve, In<M> y, const typename M::Wide& until) {
  using T = typename M::Scalar;
  using Mask = MaskOf<T>;
  auto state = model.vector();
  const T length = abs(step.h);
  for (;;) {
    const auto time = member.next_output_time;
    const Mask due = step.active && convert<Mask>(time <= until);
    if (!any(due)) return;
    const T elapsed = convert<T>(time - member.t);
    const Mask inside = due && elapsed < length;
    const T theta = select(inside, elapsed / length, T(0));
    count_evaluations(member, inside, curve.at(model, theta, state));
    project(model, job.projection, member, step.at(theta), inside, state);
    model.copy_where(!inside, y, state);

    for_each_lane(due, [&](int at) {
      const std::int64_t row = whole(member.next_output, at);
      store_sample(model, job, state, at, whole(member.index, at), row);
      if (job.step_sizes.data != nullptr)
        model.once([&] { job.step_sizes(whole(member.index, at), row) = lane(step.h, at); });
      set_lane(member.next_output_time, at, job.schedule.outputs[row + 1]);
    });
    count_where(due, member.next_output);
  }
}

// `step.active` marks the accepted lanes. Returns those that an event stops, for which y and t_new
// become the event's.
template <class M, class Job, class K>
ISOFLOW_FUNCTION typename M::Mask look_inside(M model, const Job& job, Member<M>& member,
                                              const Step<M>& step, K& k, Out<M> y,
                                              typename M::Wide& t_new) {
  using T = typename M::Scalar;
  using Mask = MaskOf<T>;
  using Stepper = typename M::Stepper;
  const auto curve = Stepper::interpolant(model, step, k, y);
  if constexpr (M::events == 0) {
    count_where(step.active && convert<Mask>(member.next_output_time <= t_new), member.evaluations,
                Stepper::interpolant_evaluations);
    write_outputs(model, job, member, step, curve, y, t_new);
    return Mask(false);
  } else {
    count_where(step.active, member.evaluations, Stepper::interpolant_evaluations);
    EventSearch<M, decltype(curve), Job> search(model, job, member, step, curve, t_new);
    const T stop = search.run(step.active);
    const auto until = search.time_at(stop);
    write_outputs(model, job, member, step, curve, y, until);
    const Mask stopped = stop <= T(1);
    if (any(stopped)) {
      auto state = model.vector();
      search.projected_state(stop, stopped, state);
      model.copy_where(stopped, state, y);
      t_new = until;
    }
    return stopped;
  }
}

struct LookAtOnce {
  template <class M, class Job, class K>
  ISOFLOW_FUNCTION typename M::Mask operator()(const M& model, const Job& job, Member<M>& member,
                                               const Step<M>& step, K& k, Out<M> y,
                                               typename M::Wide& t_new) const {
    return look_inside(model, job, member, step, k, y, t_new);
  }
};

}  // namespace isoflow::detail
