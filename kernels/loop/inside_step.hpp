// What happens inside an accepted step, in order: the search for events and switches, quadratures,
// outputs, observations, and ending the step early.
#pragma once

#include <isoflow/kernels/features/data/likelihood.hpp>
#include <isoflow/kernels/features/delays/delays.hpp>
#include <isoflow/kernels/features/noise/passages.hpp>

namespace isoflow::detail {

template <class M>
constexpr int inside_vectors() {
  return M::Stepper::interpolant_vectors + (is_narrow_in_search<typename M::System> != 0 ? 7
                                            : M::searches                                ? 2
                                                                                         : 1);
}

// The lanes whose accepted step must be looked into.
template <class M>
ISOFLOW_FUNCTION typename M::Mask wants_a_look(const Member<M>& member, const Step<M>& step,
                                               const typename M::Wide& t_new) {
  if constexpr (M::quadratures > 0 || M::lags || (M::noises > 0 && M::watched > 0))
    return step.active;
  auto due = convert<typename M::Mask>(member.outputs->next_time <= t_new);
  if constexpr (M::observes)
    due = due || convert<typename M::Mask>(member.data->next_time <= t_new);
  if constexpr (M::peaks > 0) due = due || *member.summaries.suspect > typename M::Scalar(0);
  if constexpr (M::interrupts > 0) due = due || step.may_cross;
  return step.active && due;
}

template <class M, class Job, class K>
ISOFLOW_FUNCTION auto curve_of(M& model, [[maybe_unused]] const Job& job,
                               [[maybe_unused]] Member<M>& member, const Step<M>& step,
                               [[maybe_unused]] K& k, In<M> y) {
  if constexpr (M::noises > 0) {
    return BridgeCurve<M, Job>{job, member, step, y};
  } else {
    return M::Stepper::interpolant(model, step, k, y);
  }
}

// `step.active` marks the accepted lanes. Where an event or a switch ends the step early, y and
// t_new become those of that moment.
template <class M, class Job, class K>
ISOFLOW_FUNCTION Ending<M> look_inside(M model, const Job& job, Member<M>& member,
                                       const Step<M>& step, K& k, Out<M> y,
                                       typename M::Wide& t_new) {
  using T = typename M::Scalar;
  using Mask = MaskOf<T>;
  using Stepper = typename M::Stepper;
  const auto curve = curve_of(model, job, member, step, k, y);
  const Mask wanted = wants_a_look(member, step, t_new);
  count_where(wanted, *member.evaluations, Stepper::template interpolant_evaluations<M>);
  using Search = EventSearch<M, decltype(curve), Job>;
  Ending<M> ending;
  const auto planned = t_new;  // NOLINT(performance-*): t_new changes in some kernels
  if constexpr (M::watched > 0 && M::noises > 0) {
    ending = PassageSearch<M, Job>(model, job, member, curve, planned).run();
  } else if constexpr (M::watched > 0) {
    const Mask searched =
        M::interrupts > 0 ? wanted && step.may_cross : wanted && *member.summaries.suspect > T(0);
    if (any(searched)) ending = Search(model, job, member, step, curve, planned).run(searched);
  }
  if constexpr (M::lags) remember_step(model, job, member, step, curve);
  const T theta = min(ending.stop, ending.cut);
  if constexpr (M::interrupts > 0) t_new = time_within(member, theta, planned);
  if constexpr (M::quadratures > 0) add_quadratures(model, member, step, curve, min(theta, T(1)));

  // An output at the time of an action has the state after it, so it waits for the next step.
  auto until = t_new;  // NOLINT(performance-*)
  if constexpr (M::acts || M::jumps_at_switches) {
    auto waits = convert<typename M::WideMask>(ending.acts);
    if constexpr (M::timers > 0)
      waits = waits || t_new + time_slack(t_new, member.start(job)) >= member.clock.stops->next;
    if constexpr (M::jumps_at_switches) waits = typename M::WideMask(true);
    const T doubt = select(M::jumps_at_switches ? ending.cut <= T(1) : ending.acts,
                           T(64 * epsilon<T>()) * abs(step.h), T(0));  // of a root
    until = select(waits,
                   t_new - time_slack(t_new, member.start(job)) - convert<typename M::Wide>(doubt),
                   t_new);
  }
  write_outputs(model, job, member, step, curve, y, until);
  if constexpr (M::observes) observe_inside(model, job, member, step, curve, y, until);

  if constexpr (M::interrupts > 0) {
    const Mask early = theta <= T(1);
    if (any(early)) {
      if constexpr (M::noises > 0) {
        PassageSearch<M, Job>::end_early(model, job, member, curve, theta, early, t_new, y);
      } else {
        auto state = model.vector();
        count_evaluations(member, early, curve.at(model, select(early, theta, T(0)), state));
        const Mask stopped = ending.stop <= T(1) && !ending.acts;
        if (any(stopped)) Search::project_at(model, job, member, step, theta, stopped, state);
        if constexpr (M::constrained)
          meet_constraints(model, step.at(min(theta, T(1))), stopped, state);
        model.copy_where(early, state, y);
      }
      Stepper::Control::cut_short(member, early && convert<Mask>(t_new < planned),
                                  theta * abs(step.h));
    }
  }
  return ending;
}

// Counts the switches and actions in a row that took no time to speak of.
template <class M, class Job>
ISOFLOW_FUNCTION void count_stalls(const M& model, const Job& job, Member<M>& member,
                                   const Step<M>& step, In<M> y, const typename M::Wide& t_new,
                                   const Ending<M>& ending) {
  using T = typename M::Scalar;
  const T length = convert<T>(t_new - member.t), share = max(T(1e-9), T(8 * epsilon<T>()));
  // At this pace the run would never end.
  auto brief = step.active && length < member.span(job) * share + T(4) * shortest_step<T>(t_new);
  if (any(brief)) {
    // But the span may be far longer than any member will need.
    const T change = model.visible().sum(
        [&](int i) { return abs(y[i] - step.x[i]) / tolerance_over(step, y, i); });
    brief = brief && (change < T(1) || length < convert<T>(t_new - member.start(job)) * share +
                                                    T(4) * shortest_step<T>(t_new));
  }
  *member.events.stalls =
      select(step.active && !brief, T(0),
             *member.events.stalls + select(ending.switched || ending.acts, T(1), T(0)));
}

struct LookAtOnce {
  template <class M, class Job, class K>
  ISOFLOW_FUNCTION Ending<M> operator()(const M& model, const Job& job, Member<M>& member,
                                        const Step<M>& step, K& k, Out<M> y,
                                        typename M::Wide& t_new) const {
    return look_inside(model, job, member, step, k, y, t_new);
  }
};

}  // namespace isoflow::detail
