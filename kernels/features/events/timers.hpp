// The events that no search finds: timers, and those that a member starts on.
#pragma once

#include <isoflow/kernels/features/events/jump.hpp>

namespace isoflow::detail {

// Fires the events that ask for it, for members that start on their surfaces.
template <class M, class Job>
ISOFLOW_FUNCTION void fire_at_start(const M& model, const Job& job, Member<M>& member,
                                    const typename M::Mask& lanes, Halts<typename M::Mask>& halts) {
  using T = typename M::Scalar;
  Fired<M> due;
  for (int j = 0; j < M::events; ++j) {
    const T& value = member.events.values[j];
    due[j] = lanes && is_marker(value) && T(M::System::event_rule(j).direction) * value >= T(0);
  }
  const auto fires =
      fire_if_chosen(model, job, member, &EventActions::at_start, Notice::started_on, due, halts);
  if constexpr (M::acts) {
    if (any(fires)) Jump<M, Job>::make(model, job, member, fires, due, T(at_fixed_time), halts);
  }
}

// Gives the event's formulas the cells of the row that is `left` from the last of those due.
template <class M, class Job>
ISOFLOW_FUNCTION void take_cells(const M& model, const Job& job, Member<M>& member,
                                 const Timer& timer, const typename M::Mask& lanes,
                                 const typename M::Wide& until, const typename M::Scalar& left) {
  if (timer.rows.count == 0) return;
  auto* cells = member.p + model.given_parameters() + M::extras().cells_at();
  for_each_lane(lanes, [&](int at) {
    const SubjectRows rows = timers_of(job, member, at).rows_of(timer);
    const double* row = rows.row(rows.up_to(lane(until, at)) - whole(left, at)) + RowList::cells;
    model.once([&] {
      for (int i = 0; i < M::extras().cells; ++i) {
        if (RowList::cells + i < timer.rows.width) set_lane(cells[i], at, row[i]);
      }
    });
  });
}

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

  if constexpr (M::extras().loops) {
    const Mask begins = convert<Mask>(wide && stops.passed < member.start(job));
    if (any(begins)) Jump<M, Job>::make(model, job, member, begins, {}, T(at_fixed_time), halts);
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
      if constexpr (M::extras().cells > 0)
        take_cells(model, job, member, job.clock.timers[timer], due, until, left);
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
