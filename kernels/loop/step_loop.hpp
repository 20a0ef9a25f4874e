// A member's life: start, attempt until done, retire. One attempt is one flat turn, committed by
// select, so a lane whose step is rejected holds no other up.
#pragma once

#include <isoflow/kernels/features/events/actions.hpp>
#include <isoflow/kernels/features/landmarks/landmarks.hpp>
#include <isoflow/kernels/features/stiffness/stiffness.hpp>
#include <isoflow/kernels/loop/inside_step.hpp>
#include <isoflow/kernels/steppers/control.hpp>

namespace isoflow::detail {

// The most vectors that starting a member or one attempt takes, besides the member's own.
template <class M>
constexpr int working_vectors() {
  using Stepper = typename M::Stepper;
  constexpr int stepping = Stepper::attempt_vectors > 3 ? Stepper::attempt_vectors : 3;
  constexpr int afterwards = projection_vectors<M>() + inside_vectors<M>();
  return Stepper::rows + 1 + (stepping > afterwards ? stepping : afterwards);
}

template <class Index, class Mask>
ISOFLOW_FUNCTION void set_status(Index& status, const Mask& lanes, Status value) {
  status = select(mask_for<Index>(lanes), status_code<Index>(value), status);
}

// Sets up members first, first + 1, … on the lanes in `wanted`. Some may be finished at once.
template <class M, class Job>
ISOFLOW_FUNCTION void start(M model, const Job& job, Member<M>& member, std::int64_t first,
                            const typename M::Mask& wanted) {
  using T = typename M::Scalar;
  using Index = IndexOf<T>;
  model.p = member.p;
  T poison(0);
  for_each_lane(wanted, [&](int at) {
    set_lane(member.index, at, first + at);
    const int visible = model.visible().size();
    model.for_each([&](int i) {
      const int of_tangents = i - visible - M::extras().tangent_at(0);
      if (M::hidden == 0 || i < visible)
        return set_lane(member.x[i], at, job.initial(first + at, i));
      set_lane(member.x[i], at, of_tangents < 0 ? 0 : job.hidden_starts(first + at, of_tangents));
    });
    model.for_each_given_parameter(
        [&](int i) { set_lane(member.p[i], at, job.parameters(first + at, i)); });
    if constexpr (M::own_spans || M::timed)
      set_lane(poison, at, start_clock(job, member, at) ? 0 : 1);
  });

  member.t = member.start(job);
  const auto t = member.time(job);
  member.accepted = member.attempts = *member.evaluations = 0;
  if constexpr (M::accumulates) start_summaries(model, job, member, wanted);
  if constexpr (M::indicators > 0) clear_fields(member.tangents);
  model.set_modes(t, member.x, wanted, member.p);
  if constexpr (M::accumulates && (M::hidden > 0 || !M::timed))
    begin_summaries<false>(model, job, member, wanted);
  model.rhs(t, member.x, member.f);
  poison += model.sum(
      [&](int i) { return nan_unless_finite(member.x[i]) + nan_unless_finite(member.f[i]); });
  for (int i = 0; i < model.given_parameters(); ++i) poison += nan_unless_finite(member.p[i]);
  const auto valid = wanted && poison == T(0);

  anchor_invariants<false>(model.visible(), job.projection, t, member, wanted);
  if constexpr (M::interrupts + M::counted > 0) start_events(model, t, member);
  for (int row = 0; row < M::Stepper::kept_rows; ++row)
    model.for_each([&](int i) { member.kept[row][i] = T(0); });
  Halts<typename M::Mask> halts;
  if constexpr (M::timed) {
    reach_stop(model, job, member, valid, halts);
  } else if constexpr (M::peaks > 0) {
    note_peaks(model, job, member, valid);
  }
  M::Stepper::Control::start(model, job, member);

  member.status = select(member.t < member.end(job), Index(running_status),
                         status_code<Index>(Status::success));
  if constexpr (M::timers > 0) {
    set_status(member.status, halts.stopped, Status::stopped);
    set_status(member.status, halts.non_finite, Status::non_finite);
  }
  set_status(member.status, !valid, Status::invalid_start);
  start_outputs(model, job, member, valid);
}

// One try at a step on every running lane, in the order of its phases.
template <class M, class Job>
class Attempt {
  using T = typename M::Scalar;
  using Mask = typename M::Mask;
  using Wide = typename M::Wide;
  using WideMask = typename M::WideMask;
  using Index = IndexOf<T>;
  using Stepper = typename M::Stepper;
  using Control = typename Stepper::Control;
  static constexpr int most_stalls = 64;
  static constexpr int first_kept = Stepper::rows - Stepper::kept_rows;

 public:
  // Returns the lanes that are now finished. `inside` is as look_inside.
  template <class Inside>
  ISOFLOW_FUNCTION static WideMask make(M model, const Job& job, Member<M>& member,
                                        Inside&& inside) {
    model.p = member.p;
    auto k = work_space(model);
    auto y = model.vector();
    recall(model, job, member, k);
    Wide t_new = Control::next_time(model, job, member, k);
    [[maybe_unused]] const auto control = member.control;
    [[maybe_unused]] Mask shortened(false);
    if constexpr (M::timed) {
      shortened = convert<Mask>(member.clock.stops->next < t_new);
      t_new = min(t_new, member.clock.stops->next);
    }
    const T length = convert<T>(t_new - member.t);
    const Mask moving = convert<Mask>(member.running()) && length > T(0);
    Step<M> step = step_to(job, member, t_new, moving);

    Trial<T> trial = Stepper::attempt(model, step, k, y);
    if constexpr (landmark_count<typename M::System> != 0 && Control::kind == StepKind::adaptive)
      trial.squared_error +=
          select(leaps_a_landmark(model, member.span(job), step, y), T(1e12), T(0));
    if constexpr (Stepper::iterates) *member.evaluations += convert<CountOf<T>>(trial.evaluations);
    step.active = moving && trial.squared_error < T(1) && trial.converged;
    const Mishaps<Mask> mishaps =
        project_step(model, job.projection, member, step, trial.squared_error, y);
    const T poison = evaluate_end(model, job, step, k, y);
    step.active = step.active && poison == T(0);
    const Mask stuck = Control::update(model, job, member,
                                       Outcome<T>{length, trial.squared_error, step.active, y}) ||
                       !moving;

    if constexpr (M::peaks > 0)
      *member.summaries.suspect = select(may_peak(model, member, step, k, y), T(1), T(0));
    Ending<M> ending;
    if constexpr (M::looks_inside) {
      if (any(wants_a_look(member, step, t_new)))
        ending = inside(model, job, member, step, k, y, t_new);
    }
    commit(model, member, step.active, k, y, t_new);
    count_where(moving, member.attempts);
    count_projection(job.projection, member, step.active, mishaps);
    // A step that was shortened to land on a time says nothing of how long the next may be.
    if constexpr (M::timed) {
      for_each_field(control, member.control, [&](const auto& before, auto& now) {
        now = select(mask_for<std::decay_t<decltype(now)>>(shortened && step.active), before, now);
      });
    }

    Halts<Mask> halts = follow_up(model, job, member, step.active, ending);
    if constexpr (M::events > 0) {
      const Mask halted = stuck && convert<Mask>(member.running());
      if (any(halted)) halts.stopped = halts.stopped || stop_at_edge(model, job, member, halted);
    }
    const Mask broken = moving && !is_finite(poison + trial.squared_error);
    return conclude(model, job, member, length, halts, stuck, broken, trial.converged);
  }

 private:
  template <class K>
  ISOFLOW_FUNCTION static void recall(const M& model, const Job& job, Member<M>& member, K& k) {
    if constexpr (Stepper::end_row >= 0) model.copy(member.f, k[0]);
    for (int row = 0; row < Stepper::kept_rows; ++row)
      model.copy(member.kept[row], k[first_kept + row]);
    Stepper::prepare(model, job, member, k);
  }

  // Takes f at the projected state. Returns zero, or NaN where either is not finite.
  template <class K>
  ISOFLOW_FUNCTION static T evaluate_end(const M& model, const Job& job, const Step<M>& step, K& k,
                                         const T* y) {
    if constexpr (Stepper::end_row >= 0) {
      if (!Stepper::first_same_as_last || (M::held > 0 && job.projection.stages > 0))
        model.rhs(step.t_end, y, k[Stepper::end_row]);
      return nan_unless_finite(
          model.sum([&](int i) { return nan_unless_finite(y[i]) + k[Stepper::end_row][i]; }));
    } else {
      return model.sum([&](int i) { return nan_unless_finite(y[i]); });
    }
  }

  template <class K>
  ISOFLOW_FUNCTION static void commit(const M& model, Member<M>& member, const Mask& accepted,
                                      const K& k, const T* y, const Wide& t_new) {
    model.copy_where(accepted, y, member.x);
    if constexpr (Stepper::end_row >= 0) model.copy_where(accepted, k[Stepper::end_row], member.f);
    for (int row = 0; row < Stepper::kept_rows; ++row)
      model.copy_where(accepted, k[first_kept + row], member.kept[row]);
    member.t = select(convert<WideMask>(accepted), t_new, member.t);
    count_where(accepted, member.accepted);
  }

  // All that happens at the end of a step that has been committed.
  ISOFLOW_FUNCTION static Halts<Mask> follow_up([[maybe_unused]] const M& model,
                                                [[maybe_unused]] const Job& job,
                                                [[maybe_unused]] Member<M>& member,
                                                [[maybe_unused]] const Mask& accepted,
                                                [[maybe_unused]] const Ending<M>& ending) {
    Halts<Mask> halts;
    if constexpr (M::peaks > 0) note_peaks(model, job, member, accepted);
    if constexpr (M::interrupts > 0) {
      halts.stopped = ending.stop <= T(1);
      halts.fell_through = ending.fell_through;
      const Mask jumps = M::tangents > 0 ? halts.stopped || ending.cut <= T(1)
                                         : ending.acts || (ending.cut <= T(1) && !halts.stopped);
      if (any(jumps))
        Jump<M, Job>::make(model, job, member, jumps, ending.fired, ending.cause, halts);
    }
    if constexpr (M::indicators > 0) renormalise(model, member, accepted);
    if constexpr (M::timed) {
      const Mask there =
          accepted && !halts.stopped && convert<Mask>(member.t >= member.clock.stops->next);
      if (any(there)) reach_stop(model, job, member, there, halts);
    }
    return halts;
  }

  ISOFLOW_FUNCTION static WideMask conclude([[maybe_unused]] const M& model, const Job& job,
                                            Member<M>& member, [[maybe_unused]] const T& length,
                                            const Halts<Mask>& halts, const Mask& stuck,
                                            const Mask& broken, const Mask& converged) {
    const WideMask arrived = member.t >= member.end(job);
    const Mask chatters =
        M::may_stall ? halts.fell_through || *member.events.stalls > T(most_stalls) : Mask(false);
    WideMask exhausted = member.attempts >= job.settings.max_steps;
    if constexpr (watches_stiffness<M>) {
      const WideMask due = is_due_for_check(member.attempts) && member.running();
      if (any(due)) exhausted = exhausted || check_stiffness(model, job, member, length, due);
    }
    const WideMask finished =
        member.running() &&
        (arrived || exhausted ||
         convert<WideMask>(halts.stopped || halts.non_finite || stuck || chatters));
    if (!any(finished)) return finished;
    // Later causes take precedence.
    Index status = status_code<Index>(Status::max_steps);
    set_status(status, stuck, Status::step_underflow);
    set_status(status, stuck && broken, Status::non_finite);
    if constexpr (Stepper::iterates) set_status(status, !converged, Status::no_convergence);
    if constexpr (M::may_stall) set_status(status, chatters, Status::chattering);
    set_status(status, arrived, Status::success);
    if constexpr (M::events + M::timers > 0) set_status(status, halts.stopped, Status::stopped);
    if constexpr (M::acts) {
      set_status(status, halts.fell_through, Status::chattering);
      set_status(status, halts.non_finite, Status::non_finite);
    }
    member.status = select(finished, status, member.status);
    return finished;
  }
};

template <class M, class Job, class Inside = LookAtOnce>
ISOFLOW_FUNCTION typename M::WideMask attempt(const M& model, const Job& job, Member<M>& member,
                                              Inside&& inside = {}) {
  return Attempt<M, Job>::make(model, job, member, inside);
}

// Writes the finished member on lane `at`: its last good state, its record and its remaining
// outputs.
template <class M, class Stored>
ISOFLOW_FUNCTION void retire(const M& model, const Job<Stored>& job, const Member<M>& member,
                             int at) {
  using Stepper = typename M::Stepper;

  const std::int64_t index = whole(member.index, at);
  const auto t = static_cast<double>(lane(member.t, at));
  const auto status = static_cast<Status>(whole(member.status, at));
  model.visible().for_each(
      [&](int i) { job.final(index, i) = static_cast<Stored>(lane(member.x[i], at)); });
  finish_outputs(model, job, member, at, status);
  if constexpr (M::accumulates) store_summaries(model, job, member, at);
  if constexpr (M::indicators > 0) store_indicators(model, job, member, at);
  if constexpr (M::interrupts + M::counted > 0) store_events(model, job, member, at);

  const std::int64_t accepted = whole(member.accepted, at);
  const std::int64_t attempts = whole(member.attempts, at);
  const bool repeats_last_stage = Stepper::first_same_as_last && job.projection.stages > 0;
  std::int64_t evaluations = 1 + Stepper::Control::start_evaluations(job.settings) +
                             attempts * Stepper::evaluations + (repeats_last_stage ? accepted : 0);
  if constexpr (M::looks_inside || Stepper::iterates) evaluations += whole(*member.evaluations, at);
  model.once([&] {
    if ((M::guarded || M::audited) && status != Status::invalid_start)
      count_released(job, member, at);
    job.records[index] = {status,
                          lane(member.template direction<typename M::Scalar>(job), at) < 0 ? -t : t,
                          accepted,
                          attempts - accepted,
                          evaluations,
                          M::scales ? whole(*member.projection.fallbacks, at) : 0,
                          M::held > 0 ? whole(*member.projection.dropped, at) : 0};
  });
}

}  // namespace isoflow::detail
