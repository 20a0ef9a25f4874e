// A member's life: start, attempt until done, retire. One attempt is one flat turn, committed by
// select, so a lane whose step is rejected holds no other up.
#pragma once

#include <isoflow/kernels/outputs.hpp>
#include <isoflow/kernels/steppers/control.hpp>

namespace isoflow::detail {

// Sets up members first, first + 1, … on the lanes in `wanted`. Some may be finished at once.
template <class Stepper, class M, class Job>
ISOFLOW_FUNCTION void start(M model, const Job& job, Member<M>& member, std::int64_t first,
                            const typename M::Mask& wanted) {
  using T = typename M::Scalar;
  using Wide = typename M::Wide;
  const Schedule& schedule = job.schedule;
  model.p = member.p;
  for_each_lane(wanted, [&](int at) {
    set_lane(member.index, at, first + at);
    model.for_each([&](int i) { set_lane(member.x[i], at, job.initial(first + at, i)); });
    model.for_each_parameter(
        [&](int i) { set_lane(member.p[i], at, job.parameters(first + at, i)); });
  });

  const T t(schedule.direction * schedule.start);
  model.rhs(t, member.x, member.f);
  T poison = model.sum([&](int i) { return T(0) * member.x[i] + T(0) * member.f[i]; });
  for (int i = 0; i < parameter_count(*model.system); ++i) poison += T(0) * member.p[i];
  const auto valid = wanted && poison == T(0);

  if constexpr (M::invariants > 0) {
    set_anchors(model, job.projection, t, member.x, member.anchors);
    model.for_each([&](int i) { member.pace[i] = T(0); });
  }
  if constexpr (M::events > 0)
    model.system->event_values(t, static_cast<const T*>(member.x), model.p,
                               member.event_values.data);
  member.t = Wide(schedule.start);
  member.turn = T(0);
  member.accepted = member.attempts = member.fallbacks = member.dropped = Wide(0);
  member.evaluations = Wide(1 + Stepper::Control::start(model, job, member));

  const auto wide_valid = convert<MaskOf<Wide>>(valid);
  const Wide first_status =
      schedule.start < schedule.end ? Wide(running_status) : status_code<Wide>(Status::success);
  member.status = select(wide_valid, first_status, status_code<Wide>(Status::invalid_start));
  member.next_output = select(wide_valid, Wide(schedule.at_start), Wide(0));
  member.next_output_time = Wide(schedule.outputs[schedule.at_start]);
  for (int row = 0; row < schedule.at_start; ++row) {
    for_each_lane(valid,
                  [&](int at) { store_state(model, member.x, at, job.samples, first + at, row); });
  }
}

// Tries one step on every running lane, and returns the lanes that are now finished. A lean kernel
// has no outputs between the ends, no events and a simple projection.
template <class Stepper, bool Lean, class M, class Job, class Inside = LookAtOnce<Stepper>>
ISOFLOW_FUNCTION MaskOf<typename M::Wide> attempt(M model, const Job& job, Member<M>& member,
                                                  Inside&& inside = {}) {
  using T = typename M::Scalar;
  using Mask = typename M::Mask;
  using Wide = typename M::Wide;
  using WideMask = MaskOf<Wide>;
  using Control = typename Stepper::Control;
  model.p = member.p;

  Wide t_new = Control::next_time(model, job, member);
  const Wide length = t_new - member.t;
  const WideMask running = member.running();
  const WideMask moving = running && length > Wide(0);
  const Step<T> step = step_to(job, member, t_new, convert<Mask>(moving));

  auto k = model.template vectors<Stepper::rows>();
  auto y = model.vector();
  if constexpr (Stepper::end_row >= 0) model.copy(member.f, k[0]);
  const Trial<T> trial = Stepper::attempt(model, step, k, y);
  Mask accepted = step.active && trial.squared_error < T(1) && trial.converged;

  if (M::invariants > 0 && job.projection.scaled) {
    const T per_time = select(accepted, rough_inverse(step.h), T(0));
    // A rejected trial may be NaN, which max ignores in its first argument.
    model.for_each(
        [&](int i) { member.pace[i] = max(abs((y[i] - step.x[i]) * per_time), member.pace[i]); });
  }
  const Mishaps<Mask> mishaps =
      project<Lean>(model, job.projection, member, step.t_end, accepted, y);
  T poison;
  if constexpr (Stepper::end_row >= 0) {
    if (!Stepper::first_same_as_last || job.projection.stages > 0)
      model.rhs(step.t_end, y, k[Stepper::end_row]);
    poison = T(0) * model.sum([&](int i) { return T(0) * y[i] + k[Stepper::end_row][i]; });
  } else {
    poison = model.sum([&](int i) { return T(0) * y[i]; });
  }
  accepted = accepted && poison == T(0);
  const WideMask stuck =
      Control::update(model, job, member, Outcome<T>{length, trial.squared_error, accepted, y}) ||
      !moving;
  if constexpr (Stepper::iterates) member.evaluations += convert<Wide>(trial.evaluations);

  const WideMask committed = convert<WideMask>(accepted);
  WideMask stopped(false);
  if constexpr (!Lean) {
    if (any(M::events > 0 ? committed : committed && member.next_output_time <= t_new)) {
      Step<T> taken = step;
      taken.active = accepted;
      stopped = convert<WideMask>(inside(model, job, member, taken, k, y, t_new));
    }
  }

  model.copy_where(accepted, y, member.x);
  if constexpr (Stepper::end_row >= 0) model.copy_where(accepted, k[Stepper::end_row], member.f);
  member.t = select(committed, t_new, member.t);
  count_where(committed, member.accepted);
  count_where(moving, member.attempts);
  if constexpr (M::invariants > 0) {
    if (any(mishaps.fell_back || mishaps.dropped)) {
      count_where(accepted && mishaps.fell_back, member.fallbacks);
      count_where(accepted && mishaps.dropped, member.dropped);
    }
    if (job.projection.stages > 1) {
      const T next = select(member.turn < T(job.projection.stages - 1), member.turn + T(1), T(0));
      member.turn = select(accepted, next, member.turn);
    }
  }

  const WideMask arrived = member.t >= Wide(job.schedule.end);
  const WideMask finished =
      running && (arrived || stopped || stuck || member.attempts >= Wide(job.settings.max_steps));
  if (any(finished)) {
    Wide status = select(stuck, status_code<Wide>(Status::step_underflow),
                         status_code<Wide>(Status::max_steps));
    const WideMask broken =
        moving && stuck && convert<WideMask>(!is_finite(poison + trial.squared_error));
    status = select(broken, status_code<Wide>(Status::non_finite), status);
    if constexpr (Stepper::iterates)
      status = select(convert<WideMask>(trial.converged), status,
                      status_code<Wide>(Status::no_convergence));
    status = select(arrived, status_code<Wide>(Status::success), status);
    status = select(stopped, status_code<Wide>(Status::stopped), status);
    member.status = select(finished, status, member.status);
  }
  return finished;
}

// Writes the finished member on lane `at`: its last good state, its record and its remaining
// outputs.
template <class Stepper, class M, class Stored>
ISOFLOW_FUNCTION void retire(const M& model, const Job<Stored>& job, const Member<M>& member,
                             int at) {
  const std::int64_t index = whole(member.index, at);
  const auto t = static_cast<double>(lane(member.t, at));
  const auto status = static_cast<Status>(whole(member.status, at));
  store_state(model, member.x, at, job.final, index, 0);
  const bool arrived = t >= job.schedule.end && !failed(status);
  for (std::int64_t row = whole(member.next_output, at); row < job.schedule.count; ++row) {
    if (arrived) {
      store_state(model, member.x, at, job.samples, index, row);
    } else {
      model.for_each([&](int i) {
        job.samples(index, row * model.size() + i) = static_cast<Stored>(not_a_number);
      });
    }
  }

  const std::int64_t accepted = whole(member.accepted, at);
  const std::int64_t attempts = whole(member.attempts, at);
  const bool repeats_last_stage = Stepper::first_same_as_last && job.projection.stages > 0;
  const std::int64_t evaluations = whole(member.evaluations, at) + attempts * Stepper::evaluations +
                                   (repeats_last_stage ? accepted : 0);
  model.once([&] {
    job.records[index] = {status,
                          job.schedule.direction * t,
                          accepted,
                          attempts - accepted,
                          evaluations,
                          whole(member.fallbacks, at),
                          whole(member.dropped, at)};
  });
}

}  // namespace isoflow::detail
