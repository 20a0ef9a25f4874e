// A member's life: start, attempt until done, retire. One attempt is one flat turn, committed by
// select, so a lane whose step is rejected holds no other up.
#pragma once

#include <isoflow/kernels/features/edges/edges.hpp>
#include <isoflow/kernels/features/events/timers.hpp>
#include <isoflow/kernels/features/stiffness/stiffness.hpp>
#include <isoflow/kernels/loop/inside_step.hpp>
#include <isoflow/kernels/steppers/control.hpp>

namespace isoflow::detail {

// The most vectors that starting a member or one attempt takes, besides the member's own.
template <class M>
constexpr int working_vectors() {
  using Stepper = typename M::Stepper;
  constexpr int between_steps = M::tangents > 0 ? 4 : 3;
  constexpr int stepping =
      Stepper::attempt_vectors > between_steps ? Stepper::attempt_vectors : between_steps;
  constexpr int afterwards = projection_vectors<M>() + inside_vectors<M>();
  constexpr int settling = (M::lags ? 2 : 0) + (M::constrained ? constraint_vectors : 0);
  return Stepper::rows + 1 + (stepping > afterwards ? stepping : afterwards) + settling;
}

template <class Index, class Mask>
ISOFLOW_FUNCTION void set_status(Index& status, const Mask& lanes, Status value) {
  status = select(mask_for<Index>(lanes), status_code<Index>(value), status);
}

// Sets up members first, first + 1, … on the lanes in `wanted`. Some may be finished at once.
template <class M, class Job>
ISOFLOW_FUNCTION void start(M model, const Job& job, Member<M>& member, int64_t first,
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
  if constexpr (M::noises > 0) {
    start_noise(model, job, member, wanted);
    poison += select(member.template direction<T>(job) < T(0), T(1), T(0));
  }
  if constexpr (M::accumulates) start_summaries(model, job, member, wanted);
  if constexpr (M::takes_notices) *member.notices = T(0);
  if constexpr (M::indicators > 0) clear_fields(member.tangents);
  if constexpr (M::sensitivities > 0) start_scales(model, t, member, wanted);
  if constexpr (M::lags) start_past(model, job, member, wanted);
  if constexpr (M::modes > 0) choose_modes(model, job, member, wanted);
  if constexpr (M::constrained) {
    poison += select(make_consistent(model, job, member, wanted), T(0), T(1));
    if constexpr (M::lags)
      start_past(model, job, member, wanted), choose_modes(model, job, member, wanted);
  }
  if constexpr (M::lags) {
    const auto is_unfit = lacks_its_past(model, job, member, wanted, T(0)) ||
                          member.template direction<T>(job) < T(0);
    poison += select(is_unfit, T(1), T(0));
  }
  if constexpr (M::accumulates && (M::hidden > 0 || !M::timed))
    begin_summaries<false>(model, job, member, wanted);
  model.rhs(t, member.x, member.f);
  poison += model.sum(
      [&](int i) { return nan_unless_finite(member.x[i]) + nan_unless_finite(member.f[i]); });
  for (int i = 0; i < model.given_parameters(); ++i) poison += nan_unless_finite(member.p[i]);
  const auto valid = wanted && poison == T(0);

  anchor_invariants<false>(model.visible(), job.projection, t, member, wanted);
  if constexpr (M::interrupts + M::counted > 0) start_events(model, job, member);
  for (int row = 0; row < M::Stepper::kept_rows; ++row)
    model.for_each([&](int i) { member.kept[row][i] = T(0); });
  Halts<typename M::Mask> halts;
  if constexpr (M::events > 0 && M::counted > 0) fire_at_start(model, job, member, valid, halts);
  if constexpr (M::timed) {
    reach_stop(model, job, member, valid && !halts.stopped, halts);
  } else if constexpr (M::peaks > 0) {
    note_peaks(model, job, member, valid);
  }
  M::Stepper::Control::start(model, job, member);

  member.status = select(member.t < member.end(job), Index(running_status),
                         status_code<Index>(Status::success));
  if constexpr (M::counted > 0) {
    set_status(member.status, halts.stopped, Status::stopped);
    set_status(member.status, halts.non_finite, Status::non_finite);
    if constexpr (M::constrained)
      set_status(member.status, halts.inconsistent, Status::invalid_start);
    if constexpr (M::extras().loops)
      set_status(member.status, halts.fell_through, Status::chattering);
  }
  set_status(member.status, !valid, Status::invalid_start);
  start_outputs(model, job, member, valid);
  if constexpr (M::observes) start_observations(model, job, member, valid);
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
  static constexpr bool is_adaptive = Control::kind == StepKind::adaptive;
  static constexpr bool lands = M::timed || M::timed_switches > 0;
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
    Landing landing;
    if constexpr (lands) landing = land(model, job, member, t_new);
    const T length = convert<T>(t_new - member.t);
    const Mask moving = convert<Mask>(member.running()) && length > T(0);
    Step<M> step = step_to(job, member, t_new, moving);

    if constexpr (M::noises > 0) draw_noise(model, job, member, t_new);
    Trial<T> trial = try_step(model, job, member, step, k, y);
    if constexpr (M::is_narrow || M::sensitivities + M::interrupts > 0)
      trial.squared_error +=
          select(is_vetoed(model, job, member, step, k, y, trial), T(1e12), T(0));
    if constexpr (Stepper::iterates) *member.evaluations += convert<CountOf<T>>(trial.evaluations);
    step.active = moving && trial.squared_error < T(1) && trial.converged;
    const Mishaps<Mask> mishaps =
        project_step(model, job.projection, member, step, trial.squared_error, y);
    const T poison = evaluate_end(model, job, step, k, y);
    step.active = step.active && poison == T(0);
    Mask stuck = Control::update(model, job, member,
                                 Outcome<T>{length, trial.squared_error, step.active, y}) ||
                 !moving;

    if constexpr (M::watched > 0 && M::noises == 0) {
      const WatchedRanges<M> ranges(model, step, k, y);
      if constexpr (M::peaks > 0)
        *member.summaries.suspect = select(may_peak(model, member, step, k, y, ranges), T(1), T(0));
      if constexpr (M::interrupts > 0) step.may_cross = may_cross(model, member, step, y, ranges);
    }
    Ending<M> ending;
    if constexpr (M::looks_inside) {
      if (any(wants_a_look(member, step, t_new)))
        ending = inside(model, job, member, step, k, y, t_new);
    }
    if constexpr (M::may_stall) count_stalls(model, job, member, step, y, t_new, ending);
    commit(model, member, step.active, k, y, t_new);
    if constexpr (M::needs(need::steps)) note_step(model, job, member, step.active);
    count_where(moving, member.attempts);
    count_projection(job.projection, member, step.active, mishaps);
    // A step that was shortened to land on a time says nothing of how long the next may be.
    if constexpr (lands) {
      for_each_field(control, member.control, [&](const auto& before, auto& now) {
        now = select(mask_for<remove_cvref_t<decltype(now)>>(landing.shortens && step.active),
                     before, now);
      });
    }

    Halts<Mask> halts = follow_up(model, job, member, step.active, ending, landing);
    if constexpr (M::lags)
      halts.non_finite = halts.non_finite || lacks_its_past(model, job, member, moving, length);
    const Mask broken = moving && !is_finite(poison + trial.squared_error);
    if constexpr (has_edges<typename M::System> != 0 && is_adaptive) {
      if (any(broken)) stuck = !move_to_edge(model, job, member, step.h, broken) && stuck;
    }
    if constexpr (M::events > 0 && M::noises == 0) {
      const Mask halted = stuck && convert<Mask>(member.running());
      if (any(halted)) halts.stopped = halts.stopped || stop_at_edge(model, job, member, halted);
    }
    return conclude(model, job, member, length, halts, stuck, broken, trial.converged);
  }

 private:
  struct Landing {
    Mask shortens = Mask(false);
    Wide next_switch = Wide(infinity);
  };

  // Ends the step at the next timer or switch in time. Times that differ only by rounding are one.
  ISOFLOW_FUNCTION static Landing land([[maybe_unused]] const M& model, const Job& job,
                                       const Member<M>& member, Wide& t_new) {
    Landing landing;
    Wide stop = M::timed ? member.clock.stops->next : member.end(job);
    const Wide slack = time_slack(min(stop, t_new), member.start(job));
    if constexpr (M::timed_switches > 0) {
      Waits<M> waits;
      const Wide wait = convert<Wide>(wait_for_switch(model, job, member, member.t, waits));
      landing.next_switch = member.t + max(wait, switch_slack(job, member));
      const Wide own_slack = time_slack(landing.next_switch, member.start(job));
      stop = select(landing.next_switch + own_slack < stop, landing.next_switch, stop);
    }
    landing.shortens = convert<Mask>(stop < t_new);
    t_new = select(stop <= t_new + slack, stop, t_new);
    return landing;
  }

  template <class K>
  ISOFLOW_FUNCTION static Trial<T> try_step(const M& model, [[maybe_unused]] const Job& job,
                                            [[maybe_unused]] Member<M>& member, const Step<M>& step,
                                            K& k, T* y) {
    if constexpr (M::lags && is_adaptive) {
      return attempt_with_delays(model, job, member, step, k, y);
    } else {
      return Stepper::attempt(model, step, k, y);
    }
  }

  // Whether a step that the error estimate would accept must be taken again, shorter.
  template <class K>
  ISOFLOW_FUNCTION static Mask is_vetoed(const M& model, [[maybe_unused]] const Job& job,
                                         Member<M>& member, const Step<M>& step,
                                         [[maybe_unused]] const K& k, const T* y,
                                         const Trial<T>& trial) {
    const Mask passes = step.active && trial.squared_error < T(1);
    Mask vetoed(false);
    if constexpr (M::is_narrow) vetoed = leaps_a_feature(model, job, member, step, k, y, passes);
    if constexpr (is_adaptive && M::interrupts > 0)
      vetoed = vetoed || outgrows_its_start(model, member, step, k, y);
    if constexpr (!is_adaptive) {
      if constexpr (M::is_narrow) add_notice(member, vetoed, Notice::leapt);
      vetoed = Mask(false);
    } else if constexpr (M::sensitivities > 0) {
      vetoed = find_scales(model, member, step, y, passes && !vetoed) || vetoed;
    }
    return vetoed;
  }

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
                                                [[maybe_unused]] const Ending<M>& ending,
                                                [[maybe_unused]] const Landing& landing) {
    Halts<Mask> halts;
    if constexpr (M::peaks > 0) note_peaks(model, job, member, accepted);
    if constexpr (M::interrupts + M::timed_switches > 0) {
      halts.stopped = ending.stop <= T(1);
      halts.fell_through = ending.fell_through;
      Mask jumps = M::tangents > 0 ? halts.stopped || ending.cut <= T(1)
                                   : ending.acts || (ending.cut <= T(1) && !halts.stopped);
      if constexpr (M::timed_switches > 0) {
        const WideMask is_due =
            member.t + time_slack(member.t, member.start(job)) >= landing.next_switch;
        jumps = jumps || (accepted && !halts.stopped &&
                          convert<Mask>(is_due && (member.t < member.end(job) ||
                                                   WideMask(M::jumps_at_switches))));
      }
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
    const int64_t most = job.settings.max_steps;
    WideMask exhausted =
        member.attempts >=
        (watches_stiffness<M> ? min<int64_t>(most, attempts_between_checks) : most);
    if constexpr (watches_stiffness<M>) {
      if (any(exhausted)) {
        const WideMask due = is_due_for_check(member.attempts) && member.running();
        exhausted = member.attempts >= most;
        if (any(due)) exhausted = exhausted || check_stiffness(model, job, member, length, due);
      }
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
    if constexpr (M::acts) set_status(status, halts.fell_through, Status::chattering);
    if constexpr (M::acts || M::lags || M::constrained)
      set_status(status, halts.non_finite, Status::non_finite);
    if constexpr (M::constrained) {
      set_status(status, halts.inconsistent, Status::invalid_start);
      meet_constraints(model, member.time(job), convert<Mask>(finished && arrived), member.x);
    }
    member.status = select(finished, status, member.status);
    if constexpr (M::observes) observe_now(model, job, member, convert<Mask>(finished));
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

  const int64_t index = whole(member.index, at);
  const auto t = static_cast<double>(lane(member.t, at));
  const auto status = static_cast<Status>(whole(member.status, at));
  model.visible().for_each(
      [&](int i) { job.final(index, i) = static_cast<Stored>(lane(member.x[i], at)); });
  finish_outputs(model, job, member, at, status);
  if constexpr (M::accumulates) store_summaries(model, job, member, at);
  if constexpr (M::observes) store_likelihood(model, job, member, at, status);
  if constexpr (M::indicators > 0) store_indicators(model, job, member, at);
  store_accumulators(model, job, member, at, M::extras().count_at(), member.events.counts);
  if constexpr (M::takes_notices) store_notices(model, job, member, at);

  const int64_t accepted = whole(member.accepted, at);
  const int64_t attempts = whole(member.attempts, at);
  const bool repeats_last_stage = Stepper::first_same_as_last && job.projection.stages > 0;
  int64_t evaluations = 1 + Stepper::Control::start_evaluations(job.settings) +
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
