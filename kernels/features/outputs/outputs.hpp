// Writing a member's states at the output times. Outputs never change the steps.
#pragma once

#include <isoflow/kernels/features/clock/clock.hpp>
#include <isoflow/kernels/features/constraints/consistency.hpp>
#include <isoflow/kernels/features/projection/project.hpp>
#include <isoflow/kernels/features/tangents/scales.hpp>

namespace isoflow::detail {

// Row schedule.count is the final state's.
template <class M, class Job>
ISOFLOW_FUNCTION void store_origins([[maybe_unused]] const M& model,
                                    [[maybe_unused]] const Job& job,
                                    [[maybe_unused]] const Member<M>& member,
                                    [[maybe_unused]] int at, [[maybe_unused]] int64_t row) {
  if constexpr (M::origin_count > 0) {
    model.once([&] {
      for (int j = 0; j < M::invariants; ++j)
        job.origins(whole(member.index, at), row * M::invariants + j) =
            lane(member.projection.origins[j], at);
    });
  }
}

// NaN unless the member `reached` it.
template <class M, class Job>
ISOFLOW_FUNCTION void store_sample(const M& model, const Job& job, const Member<M>& member, In<M> x,
                                   int at, int64_t row, bool reached = true) {
  using Real = RealOf<typename M::Scalar>;
  Real* sample =
      job.samples.template of<Real>(whole(member.index, at)) + row * model.visible().size();
  model.visible().for_each(
      [&](int i) { sample[i] = reached ? lane(x[i], at) : Real(not_a_number); });
  store_origins(model, job, member, at, row);
  if constexpr (M::sensitivities > 0) {
    if (job.sample_slopes.data != nullptr) store_slopes(model, job, member, x, at, row, reached);
  }
}

// Writes the outputs that are at the member's start, or before it.
template <class M, class Job>
ISOFLOW_FUNCTION void start_outputs(const M& model, const Job& job, Member<M>& member,
                                    const typename M::Mask& valid) {
  const Schedule& schedule = job.schedule;
  member.outputs->next = IndexOf<typename M::Scalar>(schedule.at_start);
  member.outputs->next_time = typename M::Wide(schedule.outputs[schedule.at_start]);
  for_each_lane(valid, [&](int at) {
    const auto list = outputs_of(job, member, at);
    int place = 0;
    for (; M::own_spans ? list.time(place) <= list.start : place < schedule.at_start; ++place)
      store_sample(model, job, member, member.x, at, list.row(place),
                   !M::own_spans || list.time(place) == list.start);
    if constexpr (M::own_spans) {
      set_lane(member.outputs->next, at, place);
      set_lane(member.outputs->next_time, at, list.due(place));
    }
  });
}

// Writes those that are left when the member on lane `at` has finished.
template <class M, class Job>
ISOFLOW_FUNCTION void finish_outputs(const M& model, const Job& job, const Member<M>& member,
                                     int at, Status status) {
  const auto list = outputs_of(job, member, at);
  const auto t = static_cast<double>(lane(member.t, at));
  const bool arrived =
      status == Status::success ||
      (M::events + M::timers > 0 && status == Status::stopped && t >= lane(member.end(job), at));
  int place =
      M::looks_inside ? static_cast<int>(whole(member.outputs->next, at)) : job.schedule.at_start;
  if (status == Status::invalid_start) place = 0;
  for (; place < job.schedule.count; ++place) {
    bool reached = arrived && !M::own_spans;
    if constexpr (M::own_spans || M::timers > 0 || M::acts || M::jumps_at_switches) {
      const double start = lane(member.start(job), at);
      reached = reached || (!failed(status) && list.time(place) <= t + time_slack(t, start));
    }
    store_sample(model, job, member, member.x, at, list.row(place), reached);
  }
  store_origins(model, job, member, at, job.schedule.count);
}

// Once a step is committed.
template <class M, class Job>
ISOFLOW_FUNCTION void note_step(const M& model, const Job& job, const Member<M>& member,
                                const typename M::Mask& accepted) {
  const int width = 1 + model.visible().size();
  for_each_lane(accepted, [&](int at) {
    const int64_t end = whole(member.accepted, at) * width;
    if (end > job.steps.length) return;
    double* row = job.steps.template of<double>(whole(member.index, at)) + end - width;
    model.once([&] { row[0] = lane(member.time(job), at); });
    model.visible().for_each([&](int i) { row[1 + i] = lane(member.x[i], at); });
  });
}

// The step's length, at each of its outputs. Only a report's orbits want it.
template <class M, class Job>
ISOFLOW_FUNCTION void note_step_sizes(const M& model, const Job& job, const Member<M>& member,
                                      const Step<M>& step, const typename M::Wide& until) {
  for_each_lane(step.active, [&](int at) {
    const auto list = outputs_of(job, member, at);
    model.once([&] {
      for (int64_t place = whole(member.outputs->next, at); list.due(place) <= lane(until, at);
           ++place)
        job.step_sizes(whole(member.index, at), list.row(place)) = lane(step.h, at);
    });
  });
}

// The state at `time`, on the lanes that are `due`. `until` is no later than the step's end.
template <class M, class Job, class Curve>
ISOFLOW_FUNCTION void state_at(const M& model, const Job& job, Member<M>& member,
                               const Step<M>& step, const Curve& curve, In<M> y,
                               const typename M::Wide& time, const typename M::Wide& until,
                               const typename M::Mask& due, Out<M> state) {
  using T = typename M::Scalar;
  using Mask = MaskOf<T>;
  const T length = abs(step.h), elapsed = convert<T>(time - member.t);
  const Mask inside =
      due && (M::searches || M::timed ? elapsed < length : convert<Mask>(time < until));
  const T theta = select(inside, elapsed / length, T(0));
  count_evaluations(member, inside, curve.at(model, theta, state));
  project<false>(model, job.projection, member, step, theta, inside, state);
  model.copy_where(!inside, y, state);
  if constexpr (M::constrained)
    meet_constraints(model, step.at(select(inside, theta, T(1))), due, state);
}

// Writes each member's outputs up to `until`.
template <class M, class Job, class Curve>
ISOFLOW_FUNCTION void write_outputs(M model, const Job& job, Member<M>& member, const Step<M>& step,
                                    const Curve& curve, In<M> y, const typename M::Wide& until) {
  using Mask = typename M::Mask;
  auto state = model.vector();
  if (job.step_sizes.data != nullptr) note_step_sizes(model, job, member, step, until);
  for (;;) {
    const auto time = member.outputs->next_time;
    const Mask due = step.active && convert<Mask>(time <= until);
    if (!any(due)) return;
    state_at(model, job, member, step, curve, y, time, until, due, state);
    for_each_lane(due, [&](int at) {
      const auto list = outputs_of(job, member, at);
      const int64_t place = whole(member.outputs->next, at);
      store_sample(model, job, member, state, at, list.row(place));
      set_lane(member.outputs->next_time, at, list.due(place + 1));
    });
    count_where(due, member.outputs->next);
  }
}

}  // namespace isoflow::detail
