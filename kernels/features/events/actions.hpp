// What happens to a member between two steps: switches flip, events set variables, timers go off.
#pragma once

#include <isoflow/kernels/features/events/search.hpp>

namespace isoflow::detail {

template <class M>
using Fired = Array<typename M::Mask, M::counted>;

// Lanes that go no further.
template <class Mask>
struct Halts {
  Mask stopped = Mask(false);
  Mask non_finite = Mask(false);    // an event would have made the state NaN
  Mask fell_through = Mask(false);  // see bounce_marker
};

template <class M>
ISOFLOW_OUTLINED void refresh_rates(M model, const typename M::Time& t, Member<M>& member,
                                    const typename M::Mask& lanes) {
  auto rate = model.vector();
  model.rhs(t, member.x, rate);
  model.copy_where(lanes, rate, member.f);
  count_where(lanes, *member.evaluations);
}

// One crossing of a point where the equations or the state jump. The state there is left
// unprojected, since a correction could take it back across.
template <class M, class Job>
class Jump {
  using T = typename M::Scalar;
  using Mask = typename M::Mask;
  static constexpr bool moves_surfaces = M::acts && M::events > 0;

 public:
  // `cause` is as for find_delays. A member that stops keeps the tangents of the moment itself.
  ISOFLOW_OUTLINED static void make(const M& model, const Job& job, Member<M>& member,
                                    const Mask& lanes, const Fired<M>& fired,
                                    [[maybe_unused]] const T& cause, Halts<Mask>& halts) {
    const auto t = member.time(job);
    [[maybe_unused]] Delays<M> delays;
    [[maybe_unused]] T squared(1);
    if constexpr (M::tangents > 0) {
      refresh_rates(model, t, member, lanes);
      if constexpr (M::extras().megno) squared = tangent_product(model, member.x, 0, 0);
      find_delays(model, t, member.x, cause, lanes, delays);
      shift_tangents(model, member, delays, lanes, 1);
    }
    [[maybe_unused]] Surfaces before;
    if constexpr (moves_surfaces) before.read(model, t, member.x);
    Mask acted(false);
    if constexpr (M::acts) acted = act(model, t, member, fired, delays, halts.non_finite);
    model.set_modes(t, member.x, lanes, member.p);
    if constexpr (M::tangents > 0) {
      refresh_rates(model, t, member, lanes);
      shift_tangents(model, member, delays, lanes && !halts.stopped, -1);
      if constexpr (M::extras().megno) add_jump_to_megno(model, member, squared, lanes);
    }
    if constexpr (M::Stepper::end_row >= 0) refresh_rates(model, t, member, lanes);
    if constexpr (M::acts && M::invariants > 0) {
      if (any(acted)) anchor_invariants<true>(model.visible(), job.projection, t, member, acted);
    }
    if constexpr (moves_surfaces) {
      if (any(acted)) settle_surfaces(model, job, t, member, acted, fired, before);
    }
    if constexpr (M::switches > 0) {
      Watched<M> fresh;
      model.event_values(t, member.x, fresh.data);
      for (int j = M::events; j < M::interrupts; ++j)
        member.events.values[j] = select(lanes, fresh[j], member.events.values[j]);
    }
    if constexpr (M::peaks > 0) note_peaks(model, job, member, lanes);
  }

 private:
  struct Surfaces {
    Watched<M> values;
    Array<T, M::events> rates;

    ISOFLOW_FUNCTION void read(const M& model, const typename M::Time& t, const T* x) {
      model.event_values(t, x, values.data);
      model.call([&](auto... /*team*/) { model.system->event_rates(t, x, model.p, rates.data); });
    }
  };

  ISOFLOW_FUNCTION static Mask act(M model, const typename M::Time& t, Member<M>& member,
                                   const Fired<M>& fired, const Delays<M>& delays,
                                   Mask& non_finite) {
    auto after = model.vector();
    Mask acted(false);
    for (int which = 0; which < M::counted; ++which) {
      if (!actions_of<M>(which).acts || !any(fired[which])) continue;
      model.copy(member.x, after);
      model.once([&] {
        model.system->act(which, t, delays.data, static_cast<const T*>(member.x), model.p,
                          static_cast<T*>(after));
      });
      const Mask sound = model.sum([&](int i) { return nan_unless_finite(after[i]); }) == T(0);
      model.copy_where(fired[which] && sound, after, member.x);
      non_finite = non_finite || (fired[which] && !sound);
      acted = acted || fired[which];
    }
    return acted;
  }

  // To be set down beyond a surface is not to cross it, and nor is leaving one that it is set on.
  ISOFLOW_FUNCTION static void settle_surfaces(const M& model, const Job& job,
                                               const typename M::Time& t, Member<M>& member,
                                               const Mask& acted, const Fired<M>& fired,
                                               const Surfaces& before) {
    Surfaces after;
    after.read(model, t, member.x);
    Watched<M> noise;
    event_noise(model, t, member.x, member.x, noise);
    const T direction = member.template direction<T>(job);
    for (int j = 0; j < M::events; ++j) {
      const T& value = after.values[j];
      const Mask on_it = abs(value) <= noise[j] + select(fired[j], abs(before.values[j]), T(0));
      const Mask bounced =
          fired[j] && before.rates[j] != T(0) && sign(before.rates[j]) * after.rates[j] <= T(0);
      const T rest = select(bounced, -direction * sign(before.rates[j]) * bounce_marker<T>(), T(0));
      const Mask changed = acted && (fired[j] || value != before.values[j]);
      member.events.values[j] =
          select(changed, select(on_it, rest, value), member.events.values[j]);
    }
  }
};

// A member has come to a time that its steps had to land on: its start or end, the end of its
// transient, or a timer's.
template <class M, class Job>
ISOFLOW_OUTLINED void reach_stop(const M& model, const Job& job, Member<M>& member,
                                 const typename M::Mask& lanes, Halts<typename M::Mask>& halts) {
  using T = typename M::Scalar;
  using Mask = typename M::Mask;
  using Wide = typename M::Wide;
  const auto wide = convert<typename M::WideMask>(lanes);
  auto& stops = *member.clock.stops;
  const Wide slack = time_slack(member.t, member.start(job));
  const Wide until = member.t + slack;
  const auto opens = wide && stops.settled > stops.passed && stops.settled <= until;
  stops.settled = select(opens, member.t, stops.settled);
  if (M::accumulates && any(opens)) {
    begin_summaries<true>(model, job, member, convert<Mask>(opens));
    if constexpr (M::extras().megno)
      refresh_rates(model, member.time(job), member, convert<Mask>(opens));
  }

  Wide next = select(stops.settled > until, stops.settled, Wide(infinity));
  for (int timer = 0; timer < M::timers; ++timer) {
    T left(0);
    for_each_lane(lanes, [&](int at) {
      const Ticks ticks = timers_of(job, member, at)(job.clock.timers[timer],
                                                     lane(stops.passed, at), lane(until, at));
      set_lane(left, at, ticks.count);
      set_lane(next, at, min(ticks.next, static_cast<double>(lane(next, at))));
    });
    const int which = M::events + timer;
    for (Mask due = left > T(0); any(due); left -= T(1), due = left > T(0)) {
      Fired<M> fired;
      for (int j = 0; j < M::counted; ++j) fired[j] = Mask(false);
      fired[which] = due = due && allows(model, which, member.time(job), member.x);
      const Mask ends = due && is_last(member, which);
      record_event(model, job, member, which, member.t, member.x, due);
      halts.stopped = halts.stopped || ends;
      if constexpr (M::acts || M::tangents > 0) {
        const Mask jumps = actions_of<M>(which).acts ? due : ends;
        if (any(jumps)) Jump<M, Job>::make(model, job, member, jumps, fired, T(which), halts);
      }
    }
  }
  if constexpr (M::peaks > 0) note_peaks(model, job, member, lanes);
  stops.next = select(wide, min(max(next, until), member.end(job)), stops.next);
  stops.passed = select(wide, until, stops.passed);
}

}  // namespace isoflow::detail
