// One member's times: when its timers go off, and when its outputs fall. All are along its
// direction of integration, as in Schedule.
#pragma once

#include <isoflow/kernels/features/clock/rows.hpp>
#include <isoflow/kernels/member/member.hpp>

namespace isoflow::detail {

// Times this close are one, as 3 × 0.1 and 0.3 are.
template <class Wide>
ISOFLOW_FUNCTION Wide time_slack(const Wide& t, const Wide& start) {
  return Wide(8 * machine_epsilon<double>) * (abs(t) + abs(start)) + Wide(1e-300);
}

struct Ticks {
  double count = 0;        // in (since, until]
  double next = infinity;  // after that; NaN if the timer's numbers make no sense
};

template <bool HasRows>
struct TimerReader {
  const Clock& clock;
  int64_t member;
  double direction;
  double start;

  ISOFLOW_FUNCTION Ticks operator()(const Timer& timer, double since, double until) const {
    if (timer.skips_start) since = max(since, min(start + time_slack(start, start), until));
    if (timer.repeats) return of_period(timer, since, until);
    if (HasRows && timer.rows.count > 0) {
      const SubjectRows rows = rows_of(timer);
      const int64_t done = rows.up_to(until);
      return {static_cast<double>(done - rows.up_to(since)), rows.time(done)};
    }
    const int passed = listed_up_to(timer, until);
    Ticks ticks{static_cast<double>(passed - listed_up_to(timer, since)),
                passed < timer.times ? listed(timer, passed) : infinity};
    for (int i = 0; i < timer.columns; ++i) {
      const double time = direction * clock.columns(member, timer.first_column + i);
      if (!is_finite(time)) return {0, not_a_number};
      if (time > until) ticks.next = min(time, ticks.next);
      if (time > since && time <= until) ++ticks.count;
    }
    return ticks;
  }

  ISOFLOW_FUNCTION SubjectRows rows_of(const Timer& timer) const {
    return {clock, timer.rows, member, direction};
  }

 private:
  ISOFLOW_FUNCTION double listed(const Timer& timer, int i) const {
    return direction * clock.times[timer.first_time + (direction > 0 ? i : timer.times - 1 - i)];
  }

  ISOFLOW_FUNCTION int listed_up_to(const Timer& timer, double limit) const {
    return static_cast<int>(first_not(
        0, timer.times, [&](int64_t i) { return listed(timer, static_cast<int>(i)) <= limit; }));
  }

  // Each time is counted from the first, so that rounding does not pile up.
  ISOFLOW_FUNCTION Ticks of_period(const Timer& timer, double since, double until) const {
    const auto column = [&](int i) { return clock.columns(member, timer.first_column + i); };
    const double every = column(0);
    const double from = timer.has_from ? direction * column(1) : start;
    const double to = timer.has_until ? direction * column(2) : infinity;
    if (!(every > 4 * time_slack(until, from)) || !is_finite(every) || !(to > -infinity))
      return {0, not_a_number};
    const bool reversed = direction < 0 && timer.has_from && to < from;
    const double first = reversed ? -floor((from - to) / every + 1e-9) : 0;
    const double last = reversed ? 0 : floor((to - from) / every + 1e-9);
    if (last < first) return {};
    const auto latest = [&](double t) {
      return clamped(floor((t - from) / every), first - 1, last);
    };
    const double done = latest(until);
    return {done - latest(since), done < last ? from + (done + 1) * every : infinity};
  }
};

template <class M, class Job>
ISOFLOW_FUNCTION TimerReader<(M::extras().cells > 0)> timers_of(const Job& job,
                                                                const Member<M>& member, int at) {
  using Wide = typename M::Wide;
  return {job.clock, whole(member.index, at), lane(member.template direction<Wide>(job), at),
          lane(member.start(job), at)};
}

// A member meets its outputs in the order of their places.
template <bool OwnSpan>
struct OutputList {
  const Schedule& schedule;
  double direction;
  double start;
  double end;

  ISOFLOW_FUNCTION int64_t row(int64_t place) const {
    const bool reversed = OwnSpan && !schedule.fractions && direction != schedule.direction.wide;
    return reversed ? schedule.count - 1 - place : place;
  }

  ISOFLOW_FUNCTION double time(int64_t place) const {
    if (!OwnSpan) return schedule.outputs[place];
    if (place >= schedule.count) return infinity;
    const double given = schedule.outputs[row(place)];
    if (!schedule.fractions) return direction * given;
    return given < 1 ? min(fma(given, end - start, start), end) : end;
  }

  // Infinity from the end on, since those outputs are written when the member retires.
  ISOFLOW_FUNCTION double due(int64_t place) const {
    const double found = time(place);
    return !OwnSpan || found < end ? found : infinity;
  }
};

template <class M, class Job>
ISOFLOW_FUNCTION auto outputs_of(const Job& job, [[maybe_unused]] const Member<M>& member,
                                 [[maybe_unused]] int at) {
  if constexpr (M::own_spans) {
    return OutputList<true>{job.schedule, lane(member.clock.own->direction, at),
                            lane(member.clock.own->start, at), lane(member.clock.own->end, at)};
  } else {
    return OutputList<false>{job.schedule, 0, 0, 0};
  }
}

// Returns whether its times can be used.
template <class M, class Job>
ISOFLOW_FUNCTION bool start_clock(const Job& job, Member<M>& member, int at) {
  const auto column = [&](int i) { return job.clock.columns(whole(member.index, at), i); };
  bool sound = true;
  if constexpr (M::own_spans) {
    const double direction = column(Clock::end) < column(Clock::start) ? -1 : 1;
    set_lane(member.clock.own->direction, at, direction);
    set_lane(member.clock.own->start, at, direction * column(Clock::start));
    set_lane(member.clock.own->end, at, direction * column(Clock::end));
    sound = is_finite(column(Clock::end) - column(Clock::start));
  }
  if constexpr (M::timed) {
    const auto read = timers_of(job, member, at);
    const double transient = M::transient ? column(Clock::transient) : 0;
    set_lane(member.clock.stops->settled, at, read.start + transient);
    set_lane(member.clock.stops->passed, at, read.start - time_slack(read.start, read.start));
    sound = sound && transient >= 0;
    for (int i = 0; i < M::timers; ++i)
      sound = sound && read(job.clock.timers[i], read.start, read.start).next > -infinity;
  }
  return sound;
}

}  // namespace isoflow::detail
