// What happens inside an accepted step: outputs, events and switches. Outputs never change the
// steps.
#pragma once

#include <isoflow/kernels/events/search.hpp>

namespace isoflow::detail {

template <class M>
constexpr int inside_vectors() {
  return M::Stepper::interpolant_vectors + (M::watched > 0 ? 2 : 1);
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
    const Mask inside = due && (M::watched > 0 ? elapsed < length : convert<Mask>(time < until));
    const T theta = select(inside, elapsed / length, T(0));
    count_evaluations(member, inside, curve.at(model, theta, state));
    project<false>(model, job.projection, member, step, theta, inside, state);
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

// Ends the step at the cut. The state there is left unprojected, since a correction could take it
// back across the switch.
template <class M, class Job, class K, class T>
ISOFLOW_OUTLINED void cut_short(const M& model, const Job& job, Member<M>& member,
                                const Step<M>& step, const Ending<T>& ending, const MaskOf<T>& cut,
                                K& k, const T* y, const typename M::Wide& t_new,
                                const typename M::Wide& planned) {
  using Stepper = typename M::Stepper;
  const auto t = true_time<M>(job.schedule, t_new);
  const MaskOf<T> switched = cut && ending.switched;
  M scratch = model;
  model.set_modes(t, y, switched, member.p);
  if constexpr (Stepper::end_row >= 0) {
    auto rate = scratch.vector();
    scratch.rhs(t, y, rate);
    model.copy_where(cut, rate, k[Stepper::end_row]);
    count_where(cut, member.evaluations);
  }
  Stepper::Control::cut_short(member, cut && convert<MaskOf<T>>(t_new < planned),
                              ending.cut * abs(step.h));
  if constexpr (M::switches > 0) {
    Watched<M> fresh;
    model.event_values(t, y, fresh.data);
    for (int j = M::events; j < M::watched; ++j)
      member.event_values[j] = select(switched, fresh[j], member.event_values[j]);
  }
}

// `step.active` marks the accepted lanes. Returns those that an event stops. Where that or a switch
// ends the step early, y and t_new become those of that moment.
template <class M, class Job, class K>
ISOFLOW_FUNCTION typename M::Mask look_inside(M model, const Job& job, Member<M>& member,
                                              const Step<M>& step, K& k, Out<M> y,
                                              typename M::Wide& t_new) {
  using T = typename M::Scalar;
  using Mask = MaskOf<T>;
  using Stepper = typename M::Stepper;
  const auto curve = Stepper::interpolant(model, step, k, y);
  if constexpr (M::watched == 0) {
    count_where(step.active && convert<Mask>(member.next_output_time <= t_new), member.evaluations,
                Stepper::template interpolant_evaluations<M>);
    write_outputs(model, job, member, step, curve, y, t_new);
    return Mask(false);
  } else {
    count_where(step.active, member.evaluations, Stepper::template interpolant_evaluations<M>);
    EventSearch<M, decltype(curve), Job> search(model, job, member, step, curve, t_new);
    const Ending<T> ending = search.run(step.active);
    const T theta = min(ending.stop, ending.cut);
    const auto planned = t_new;
    t_new = search.time_at(theta);
    write_outputs(model, job, member, step, curve, y, t_new);
    const Mask stopped = ending.stop <= T(1);
    const Mask cut = !stopped && ending.cut <= T(1);
    if (any(stopped || cut)) {
      M scratch = model;
      auto state = scratch.vector();
      search.interpolate(scratch, theta, stopped || cut, state);
      if (any(stopped)) search.project_at(scratch, theta, stopped, state);
      model.copy_where(stopped || cut, state, y);
      if (any(cut)) cut_short(model, job, member, step, ending, cut, k, y, t_new, planned);
    }
    if constexpr (M::switches > 0) {
      // At this pace the run would never end.
      const T negligible = job.schedule.span.template as<T>() * max(T(1e-9), T(8 * epsilon<T>())) +
                           T(4) * shortest_step<T>(t_new);
      const Mask brief = convert<T>(t_new - member.t) < negligible;
      member.stalls = select(step.active && !brief, T(0),
                             member.stalls + select(cut && ending.switched, T(1), T(0)));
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
