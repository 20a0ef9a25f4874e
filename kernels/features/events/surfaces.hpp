// Members that are on an event's surface without having crossed it, and the log of events.
#pragma once

#include <isoflow/kernels/features/enclosures/enclosures.hpp>
#include <isoflow/kernels/features/notices/notices.hpp>

namespace isoflow::detail {

template <class M>
using Watched = Array<typename M::Scalar, M::watched>;

// Σ|∂g/∂xᵢ|·slack(i) + |∂g/∂t|·time_slack for each function g, by differences over `stretch` times
// the slack. A probe that leaves a function's domain does not count.
template <class M, class Slack>
ISOFLOW_OUTLINED void sensitivities(M model, const typename M::Time& t, In<M> x, Slack slack,
                                    const typename M::Time& time_slack,
                                    RealOf<typename M::Scalar> stretch, Watched<M>& sums) {
  using T = typename M::Scalar;
  using Time = typename M::Time;
  auto probe = model.vector();
  model.copy(x, probe);
  Watched<M> centre, moved;
  model.event_values(t, x, centre.data);
  for (int j = 0; j < M::watched; ++j) sums[j] = T(0);
  for (int i = 0; i <= model.visible().size(); ++i) {
    const bool in_time = i == model.visible().size();
    model.once([&] {
      if (i > 0) probe[i - 1] = x[i - 1];
      if (!in_time) probe[i] += T(stretch) * slack(i);
    });
    model.event_values(in_time ? t + Time(stretch) * time_slack : t, probe, moved.data);
    for (int j = 0; j < M::watched; ++j) {
      const T change = abs(moved[j] - centre[j]) * T(1 / stretch);
      sums[j] += select(is_finite(change), change, T(0));
    }
  }
}

// What rounding the time and the state does to each function; the state came from `origin`.
template <class M>
ISOFLOW_FUNCTION void event_noise(const M& model, const typename M::Time& t, In<M> x, In<M> origin,
                                  Watched<M>& noise) {
  using T = typename M::Scalar;
  using Time = typename M::Time;
  sensitivities(
      model, t, x, [=](int i) { return T(2 * epsilon<T>()) * (abs(x[i]) + abs(origin[i])); },
      Time(4 * epsilon<Time>()) * abs(t), 256, noise);
}

// A member that is on an event's surface, within round-off, has one of these for its value, with
// the sign of the side that it is heading for. To be found on the other side is a crossing only if
// it has been away meanwhile. Otherwise it has merely left the other way; or after a bounce it has
// fallen through, as a ball does that has come to rest.
template <class T>
ISOFLOW_FUNCTION T bounce_marker() {
  return T(2) * tiny<T>();
}
template <class T>
ISOFLOW_FUNCTION T leaving_marker() {
  return T(4) * tiny<T>();
}
template <class T>
ISOFLOW_FUNCTION MaskOf<T> is_marker(const T& value) {
  return abs(value) == bounce_marker<T>() || abs(value) == leaving_marker<T>();
}

template <class T>
ISOFLOW_FUNCTION T side_of(const T& rate) {
  return select(rate > T(0), T(1), select(rate < T(0), T(-1), T(0)));
}

// A start within round-off of a surface is on it, so leaving it is no event.
template <class M, class Job>
ISOFLOW_FUNCTION void start_events([[maybe_unused]] const M& model, [[maybe_unused]] const Job& job,
                                   Member<M>& member) {
  clear_fields(member.events);
  if constexpr (M::interrupts > 0) {
    using T = typename M::Scalar;
    const auto t = member.time(job);
    Watched<M> values, noise, rates;
    model.event_values(t, member.x, values.data);
    if constexpr (M::events > 0) event_noise(model, t, member.x, member.x, noise);
    constexpr bool has_rates = M::events > 0 && M::counted > 0;
    if constexpr (has_rates) model.event_rates(t, member.x, member.f, rates.data);
    for (int j = 0; j < M::interrupts; ++j) {
      member.events.values[j] = values[j];
      if (j >= M::events) continue;
      const T side = has_rates ? side_of(member.template direction<T>(job) * rates[j]) : T(0);
      member.events.values[j] =
          select(abs(values[j]) <= noise[j], side * leaving_marker<T>(), values[j]);
    }
  }
}

// A step's error is judged by the larger of its ends. If an event or a switch cuts it short, that
// end is never reached, and beyond a switch it may be enormous.
template <class M, class K>
ISOFLOW_FUNCTION typename M::Mask outgrows_its_start(const M& model, const Member<M>& member,
                                                     const Step<M>& step, const K& k, In<M> y) {
  using T = typename M::Scalar;
  const T excess = model.sum([&](int i) {
    const T expected = abs(step.x[i]) + abs(M::Stepper::control_point(step, k, i));
    return max(tolerance_of(*step.settings, i, T(1e-2) * abs(y[i])) -
                   T(2) * tolerance_of(*step.settings, i, expected),
               T(0));
  });
  return excess > T(0) && abs(step.h) > T(64) * shortest_step<T>(member.t);
}

// Returns the active lanes whose step may cross an event or a switch. The others need no search,
// and get their values at the step's end.
template <class M>
ISOFLOW_FUNCTION typename M::Mask may_cross([[maybe_unused]] const M& model,
                                            [[maybe_unused]] Member<M>& member, const Step<M>& step,
                                            [[maybe_unused]] In<M> y,
                                            [[maybe_unused]] const WatchedRanges<M>& ranges) {
  using T = typename M::Scalar;
  if constexpr (!WatchedRanges<M>::are_known) {
    return step.active;
  } else {
    auto is_clear = step.active;
    if constexpr (M::peaks > 0) is_clear = is_clear && *member.summaries.suspect == T(0);
    Watched<M> values;
    model.event_values(step.t_end, y, values.data);
    for (int j = 0; j < M::interrupts; ++j) {
      const T& before = member.events.values[j];
      is_clear = is_clear && ((ranges.low(j) > T(0) && values[j] > T(0) && before > T(0)) ||
                              (ranges.high(j) < T(0) && values[j] < T(0) && before < T(0) &&
                               typename M::Mask(j < M::events)));
    }
    for (int j = 0; j < M::interrupts; ++j)
      member.events.values[j] = select(is_clear, values[j], member.events.values[j]);
    return step.active && !is_clear;
  }
}

template <class M>
ISOFLOW_FUNCTION EventActions actions_of(int which) {
  if constexpr (M::counted > 0) {
    return M::System::event_actions(which);
  } else if constexpr (M::events > 0) {
    return {which, M::System::event_rule(which).stop ? 1 : 0, false, true};
  } else {
    return {};
  }
}

template <class M>
ISOFLOW_FUNCTION typename M::Mask allows([[maybe_unused]] const M& model,
                                         [[maybe_unused]] int which,
                                         [[maybe_unused]] const typename M::Time& t,
                                         [[maybe_unused]] In<M> x) {
  typename M::Scalar value(1);
  if constexpr (M::extras().conditions)
    model.call([&](auto... /*team*/) { value = model.system->condition(which, t, x, model.p); });
  return value != typename M::Scalar(0);
}

// Whether the event's next firing ends the member.
template <class M>
ISOFLOW_FUNCTION typename M::Mask is_last([[maybe_unused]] const Member<M>& member, int which) {
  const int64_t limit = actions_of<M>(which).stop_after;
  if constexpr (M::counted > 0) {
    if (limit > 1)
      return convert<typename M::Mask>(member.events.counts[which] >=
                                       CountOf<typename M::Scalar>(limit - 1));
  }
  return typename M::Mask(limit == 1);
}

template <class M, class Job>
ISOFLOW_FUNCTION int64_t take_log_slot(const M& model, const Job& job) {
#ifndef __CUDA_ARCH__
  if (const EventLog& log = job.events; log.filled != nullptr) {
    if (*log.filled == log.capacity) {
      log.drain(log.owner, log.rows, *log.filled);
      *log.filled = 0;
    }
    return static_cast<int64_t>((*log.filled)++);
  }
#endif
  return take_number(model, job.counters->events);
}

template <class M, class Job>
ISOFLOW_FUNCTION void record_event(const M& model, const Job& job, Member<M>& member, int which,
                                   const typename M::Wide& along, In<M> state,
                                   typename M::Mask happens) {
  const EventActions actions = actions_of<M>(which);
  happens = happens && member.is_counting();
  if constexpr (M::counted > 0) count_where(happens, member.events.counts[which]);
  for_each_lane(happens, [&](int at) {
    const int64_t index = whole(member.index, at);
    const double direction = lane(member.template direction<typename M::Wide>(job), at);
    if constexpr (M::counted > 0) {
      if (whole(member.events.counts[which], at) == 1)
        model.once([&] {
          job.accumulators(index, M::extras().first_at() + which) = direction * lane(along, at);
        });
    }
    if (!actions.logged) return;
    const int64_t slot = take_log_slot(model, job);
    // The host sees the count, and makes room.
    if (slot >= static_cast<int64_t>(job.events.capacity)) return;
    double* row = job.events.rows + slot * (event_header + model.visible().size());
    model.once([&] {
      row[0] = static_cast<double>(index);
      row[1] = direction < 0 ? -1 - actions.number : actions.number;
      row[2] = lane(along, at);
    });
    model.visible().for_each([&](int i) { row[event_header + i] = lane(state[i], at); });
  });
}

// No step can cross a surface that is also the edge of the equations' domain, as h = 0 is for
// h′ = −√h. A member that can go no further, within its tolerance of one that stops it, is there.
template <class M, class Job>
ISOFLOW_OUTLINED typename M::Mask stop_at_edge(const M& model, const Job& job, Member<M>& member,
                                               const typename M::Mask& stuck) {
  using T = typename M::Scalar;
  const T* x = member.x;
  Watched<M> reach;
  sensitivities(
      model, member.time(job), x, [&](int i) { return tolerance_of(job.settings, i, abs(x[i])); },
      typename M::Time(0), 1, reach);
  typename M::Mask stopped(false);
  for (int j = 0; j < M::events; ++j) {
    const EventRule rule = M::System::event_rule(j);
    const T& value = member.events.values[j];
    if (!any(is_last(member, j))) continue;
    const auto arrives = stuck && is_last(member, j) && allows(model, j, member.time(job), x) &&
                         value != T(0) && !is_marker(value) && abs(value) <= reach[j] &&
                         T(rule.direction) * value <= T(0);
    record_event(model, job, member, j, member.t, x, arrives);
    stopped = stopped || arrives;
  }
  return stopped;
}

}  // namespace isoflow::detail
