// Writing a member's past: its steps' interpolants, and the breakpoints that spread through it.
#pragma once

#include <isoflow/kernels/features/delays/ring.hpp>
#include <isoflow/kernels/features/noise/bridge.hpp>
#include <isoflow/kernels/features/switches/switches.hpp>

namespace isoflow::detail {

// Of the member's ring, which is a hidden parameter.
template <class M>
ISOFLOW_FUNCTION typename M::Scalar& ring_number(const M& model, Member<M>& member) {
  return member.p[model.given_parameters() + M::extras().ring_at()];
}

template <class M, class Job>
ISOFLOW_FUNCTION Ring ring_of(const M& model, const Job& job, Member<M>& member, int at) {
  return {job.past, whole(ring_number(model, member), at)};
}

// Gives the lanes the rings after the first so many. Idle lanes read theirs too, so those start
// empty.
template <class M, class Job>
ISOFLOW_FUNCTION void lend_rings(const M& model, const Job& job, Member<M>& member, int64_t first) {
  using T = typename M::Scalar;
  model.once([&] { ring_number(model, member) = lane_numbers<T>() + T(first + 1); });
  for (int at = 0; ScalarTraits<T>::width > 1 && at < ScalarTraits<T>::width; ++at)
    ring_of(model, job, member, at).head() = {};
}

// term(i, k) is term k of variable i, on that lane.
template <class M, class Term>
ISOFLOW_FUNCTION void guess_segment(const M& model, const Ring& ring, double start, double length,
                                    Term term) {
  model.sync();
  const int64_t number = ring.head().segments;
  model.for_each(M::extras().remembered(), [&](int place) {
    double* terms = ring.terms(number, place);
    unroll<M::Stepper::past_terms>(
        [&](int k) { terms[k] = term(M::System::remembered_variable(place), k); });
  });
  model.once([&] { ring.segment(number)[0] = start, ring.segment(number)[1] = 1 / length; });
}

template <class M, class Job, class Curve>
ISOFLOW_FUNCTION void guess_from_curve(const M& model, const Job& job, Member<M>& member,
                                       const Step<M>& step, const Curve& curve, int at) {
  guess_segment(
      model, ring_of(model, job, member, at), lane(member.t, at), lane(step.h, at),
      [&](int i, int k) { return k == 0 ? lane(step.x[i], at) : curve.nested_term(i, k - 1, at); });
}

// Carried on, it is also the guess at the next step.
template <class M, class Job, class Curve>
ISOFLOW_OUTLINED void remember_step(const M& model, const Job& job, Member<M>& member,
                                    const Step<M>& step, const Curve& curve) {
  for_each_lane(step.active, [&](int at) {
    guess_from_curve(model, job, member, step, curve, at);
    const Ring ring = ring_of(model, job, member, at);
    const int64_t number = ring.head().segments;
    model.for_each(static_cast<int>(job.past.segment_length()),
                   [&](int i) { ring.segment(number + 1)[i] = ring.segment(number)[i]; });
    model.once([&] { ++ring.head().segments; });
  });
}

// At the member's present time, where its derivative of that order jumps.
template <class M, class Job>
ISOFLOW_FUNCTION void add_breakpoint(const M& model, const Job& job, Member<M>& member, int at,
                                     int64_t order) {
  const Ring ring = ring_of(model, job, member, at);
  model.once([&] {
    RingHead& head = ring.head();
    if (head.pieces > 0 && ring.piece(head.pieces - 1).first_segment == head.segments)
      order = min(order, ring.piece(--head.pieces).order);
    ring.piece(head.pieces++) = {lane(member.t, at), order, head.segments};
  });
  guess_segment(model, ring, lane(member.t, at), 1,
                [&](int i, int k) { return k == 0 ? lane(member.x[i], at) : 0; });
}

// Again after the start has been made consistent.
template <class M, class Job>
ISOFLOW_OUTLINED void start_past(const M& model, const Job& job, Member<M>& member,
                                 const typename M::Mask& lanes) {
  using T = typename M::Scalar;
  // Those of the other lanes name rings that have been passed on.
  model.once([&] {
    for (int i = 0; i < M::modes; ++i) member.p[model.first_mode() + i] = T(0);
  });
  for_each_lane(lanes, [&](int at) {
    const Ring ring = ring_of(model, job, member, at);
    model.once([&] { ring.head() = {}; });
    model.for_each(M::extras().remembered(), [&](int place) {
      ring.starts()[place] = lane(member.x[M::System::remembered_variable(place)], at);
    });
    add_breakpoint(model, job, member, at, 0);
  });
}

// After a jump, from modes that were `before`. One that comes from a breakpoint is an order
// smoother. Returns the lanes that have a new one.
template <class M, class Job>
ISOFLOW_OUTLINED typename M::Mask spread_breakpoints(const M& model, const Job& job,
                                                     Member<M>& member, const Modes<M>& before,
                                                     const typename M::Mask& lanes,
                                                     const typename M::Mask& acted) {
  using T = typename M::Scalar;
  using System = typename M::System;
  Modes<M> after;
  copy_modes(model, after);
  const T acts = select(acted, T(1), T(0));
  T added(0);
  for_each_lane(lanes, [&](int at) {
    const Ring ring = ring_of(model, job, member, at);
    int64_t order = lane(acts, at) > 0 ? 0 : System::highest_breakpoint + 1;
    for (int i = 0; i < M::modes; ++i) {
      if (lane(before[i], at) == lane(after[i], at) || System::mode_role(i) == 'f') continue;
      if (System::mode_role(i) != 'p') {
        order = min<int64_t>(order, System::smoothing);
        continue;
      }
      const int64_t one = whole(before[i], at) % pieces_in_a_ring,
                    other = whole(after[i], at) % pieces_in_a_ring;
      for (int64_t crossed = min(one, other); crossed < max(one, other); ++crossed)
        order = min(order, ring.piece(crossed).order + System::smoothing);
    }
    if (order > System::highest_breakpoint) return;
    add_breakpoint(model, job, member, at, order);
    set_lane(added, at, 1);
  });
  return added > T(0);
}

// The latest of the times at which the formulas read the past.
template <class M>
ISOFLOW_FUNCTION typename M::Scalar latest_lag(const M& model, const typename M::Time& t, In<M> x) {
  typename M::Scalar latest;
  model.call([&](auto... /*team*/) { latest = model.system->latest_lag(t, x, model.p); });
  return latest;
}

// The lanes that cannot go on, since they want a past that is lost, or a future. `scale` is a time.
template <class M, class Job>
ISOFLOW_FUNCTION typename M::Mask lacks_its_past(const M& model, const Job& job, Member<M>& member,
                                                 const typename M::Mask& lanes,
                                                 const typename M::Scalar& scale) {
  using T = typename M::Scalar;
  const auto is_ahead = lanes && latest_lag(model, member.t, member.x) - member.t >
                                     T(1e-9) * scale + time_slack(member.t, member.t);
  const auto is_lost =
      lanes && on_each_lane<T>([&](int at) {
                 return ring_of(model, job, member, at).head().lost > 0 ? 1.0 : 0.0;
               }) > T(0);
  model.sync();
  add_notice(member, is_ahead, Notice::future);
  add_notice(member, is_lost, Notice::past_lost);
  return is_ahead || is_lost;
}

// How far the guess at this step is from its curve, in tolerances.
template <class M, class Job, class Curve>
ISOFLOW_FUNCTION typename M::Scalar misfit_of_guess(M model, const Job& job, Member<M>& member,
                                                    const Step<M>& step, const Curve& curve,
                                                    const typename M::Mask& lanes) {
  using T = typename M::Scalar;
  auto state = model.vector();
  T misfit(0);
  for (int third = 1; third <= 3; ++third) {
    const T theta(third / 3.0), s = step.at(theta);
    curve.at(model, theta, state);
    model.sync();
    for_each_lane(lanes, [&](int at) {
      const Ring ring = ring_of(model, job, member, at);
      const double gaps = model.sum(M::extras().remembered(), [&](int place) {
        const int i = M::System::remembered_variable(place);
        const double guessed =
            ring.value<M::Stepper::past_terms, 0>(ring.head().pieces - 1, lane(s, at), place);
        return square(
            (guessed - lane(state[i], at)) /
            tolerance_of(job.settings, i, max(abs(lane(state[i], at)), abs(lane(step.x[i], at)))));
      });
      set_lane(misfit, at, lane(misfit, at) + gaps / (3 * M::extras().remembered()));
    });
    model.sync();
  }
  return misfit;
}

// A step that is longer than a delay reads its own interpolant, so it is taken again until that
// settles. A lane that has settled repeats the same attempt.
template <class M, class Job, class K>
ISOFLOW_OUTLINED Trial<typename M::Scalar> attempt_with_delays(const M& model, const Job& job,
                                                               Member<M>& member,
                                                               const Step<M>& step, K& k,
                                                               Out<M> y) {
  using T = typename M::Scalar;
  using Mask = typename M::Mask;
  using Stepper = typename M::Stepper;
  constexpr int most_rounds = 8;
  Mask unsettled = step.active, gave_up(false);
  T last(infinity);
  for (int round = 0;; ++round) {
    Trial<T> trial = Stepper::attempt(model, step, k, y);
    if (round == 0) {
      M inner = model;
      auto middle = inner.vector();
      inner.for_each([&](int i) { middle[i] = T(0.5) * (step.x[i] + y[i]); });
      const T latest =
          max(latest_lag(inner, step.at(T(0.5)), middle), latest_lag(inner, step.t_end, y));
      unsettled = unsettled && latest > member.t + time_slack(step.t_end, member.t);
    }
    if (any(unsettled)) {
      M inner = model;
      if (!Stepper::first_same_as_last) inner.rhs(step.t_end, y, k[Stepper::end_row]);
      const auto curve = Stepper::interpolant(inner, step, k, y);
      const T misfit = misfit_of_guess(inner, job, member, step, curve, unsettled);
      const Mask fails = unsettled && !(misfit < T(0.1)) &&
                         (!(misfit < T(0.25) * last) || Mask(round == most_rounds));
      gave_up = gave_up || fails;
      unsettled = unsettled && !fails && !(misfit < T(0.1));
      last = misfit;
      for_each_lane(unsettled,
                    [&](int at) { guess_from_curve(inner, job, member, step, curve, at); });
      // What a failed step has left is no guess for a shorter one.
      for_each_lane(fails, [&](int at) {
        guess_segment(
            inner, ring_of(inner, job, member, at), lane(member.t, at), 1, [&](int i, int term) {
              return term == 0 ? lane(step.x[i], at) : term == 1 ? lane(member.f[i], at) : 0;
            });
      });
      count_where(unsettled, *member.evaluations,
                  Stepper::evaluations + Stepper::template interpolant_evaluations<M>);
      if (any(unsettled)) continue;
    }
    trial.squared_error = select(gave_up, T(1e4), trial.squared_error);
    return trial;
  }
}

}  // namespace isoflow::detail
