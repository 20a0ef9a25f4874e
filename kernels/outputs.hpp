// What happens inside an accepted step: outputs and events. Neither changes the steps taken.
#pragma once

#include <isoflow/kernels/events.hpp>

namespace isoflow::detail {

template <class M, class Stored>
ISOFLOW_FUNCTION void store_state(const M& model, In<M> x, int at, const Table<Stored>& table,
                                  std::int64_t index, std::int64_t row) {
  Stored* first = &table(index, row * model.size());
  model.for_each(
      [&](int i) { first[i * table.column_stride] = static_cast<Stored>(lane(x[i], at)); });
}

// Writes each member's outputs up to `until`, which is no later than the step's end `t_new`.
template <class M, class Job, class Curve, class T, class Wide>
ISOFLOW_FUNCTION void write_outputs(M model, const Job& job, Member<M>& member, const Step<T>& step,
                                    const Curve& curve, In<M> y, const Wide& t_new,
                                    const Wide& until) {
  using Mask = MaskOf<T>;
  auto state = model.vector();
  const Wide length = t_new - member.t;
  for (;;) {
    const Wide time = member.next_output_time;
    const Mask due = step.active && convert<Mask>(time <= until);
    if (!any(due)) return;
    const Mask inside = due && convert<Mask>(time < t_new);
    const T evaluations =
        curve.at(model, select(inside, convert<T>((time - member.t) / length), T(0)), state);
    member.evaluations += convert<Wide>(select(inside, evaluations, T(0)));
    project<false>(model, job.projection, member,
                   convert<T>(Wide(job.schedule.direction) * min(time, t_new)), inside, state);
    model.copy_where(!inside, y, state);

    for_each_lane(due, [&](int at) {
      const std::int64_t row = whole(member.next_output, at);
      store_state(model, state, at, job.samples, whole(member.index, at), row);
      if (job.step_sizes.data != nullptr)
        job.step_sizes(whole(member.index, at), row) = lane(step.h, at);
      set_lane(member.next_output_time, at, job.schedule.outputs[row + 1]);
    });
    count_where(due, member.next_output);
  }
}

// `step.active` marks the accepted lanes. Returns those that an event stops, for which y and t_new
// become the event's.
template <class Stepper, class M, class Job, class K, class T, class Wide>
ISOFLOW_FUNCTION MaskOf<T> look_inside(M model, const Job& job, Member<M>& member,
                                       const Step<T>& step, K& k, Out<M> y, Wide& t_new) {
  using Mask = MaskOf<T>;
  const auto curve = Stepper::interpolant(model, step, k, y);
  if constexpr (M::events == 0) {
    count_where(step.active && convert<Mask>(member.next_output_time <= t_new), member.evaluations,
                Stepper::interpolant_evaluations);
    write_outputs(model, job, member, step, curve, y, t_new, t_new);
    return Mask(false);
  } else {
    count_where(step.active, member.evaluations, Stepper::interpolant_evaluations);
    EventSearch<M, decltype(curve), Job> search(model, job, member, step, curve, t_new);
    const T stop = search.run(step.active);
    const Wide until = search.time_at(stop);
    write_outputs(model, job, member, step, curve, y, t_new, until);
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

template <class Stepper>
struct LookAtOnce {
  template <class M, class Job, class K, class T, class Wide>
  ISOFLOW_FUNCTION MaskOf<T> operator()(const M& model, const Job& job, Member<M>& member,
                                        const Step<T>& step, K& k, Out<M> y, Wide& t_new) const {
    return look_inside<Stepper>(model, job, member, step, k, y, t_new);
  }
};

}  // namespace isoflow::detail
