// Members that are on an event's surface without having crossed it, and the log of events.
#pragma once

#include <isoflow/kernels/steppers/stepper.hpp>

namespace isoflow::detail {

namespace diagnostic {
inline constexpr int unresolved = 1;
inline constexpr int undefined = 2;
}  // namespace diagnostic

// Lanes have no integer operations, so the two flags are added and not or-ed.
template <class M>
ISOFLOW_FUNCTION void add_diagnostic(Member<M>& member, const typename M::Mask& lanes, int kind) {
  using T = typename M::Scalar;
  const auto is_new =
      *member.events.diagnostics != T(kind) &&
      *member.events.diagnostics != T(diagnostic::unresolved + diagnostic::undefined);
  *member.events.diagnostics += select(lanes && is_new, T(kind), T(0));
}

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

// A start within round-off of a surface is on it, so leaving it is no event.
template <class M>
ISOFLOW_FUNCTION void start_events([[maybe_unused]] const M& model,
                                   [[maybe_unused]] const typename M::Time& t, Member<M>& member) {
  using T [[maybe_unused]] = typename M::Scalar;
  clear_fields(member.events);
  if constexpr (M::interrupts > 0) {
    Watched<M> values, noise;
    model.event_values(t, member.x, values.data);
    if constexpr (M::events > 0) event_noise(model, t, member.x, member.x, noise);
    for (int j = 0; j < M::interrupts; ++j)
      member.events.values[j] =
          j < M::events ? select(abs(values[j]) <= noise[j], T(0), values[j]) : values[j];
  }
}

template <class M, class Job>
ISOFLOW_FUNCTION void store_events(const M& model, const Job& job, const Member<M>& member,
                                   int at) {
  store_accumulators(model, job, member, at, M::extras().count_at(), member.events.counts);
  if constexpr (M::interrupts > 0) {
    const std::int64_t found = whole(*member.events.diagnostics, at);
    Diagnostics& sums = job.counters->diagnostics;
    model.once([&] {
      if ((found & diagnostic::unresolved) != 0) add_atomically(sums.unresolved, 1);
      if ((found & diagnostic::undefined) != 0) add_atomically(sums.undefined, 1);
    });
  }
}

// After a bounce an event's value is this, on the side that the member came from. To cross from
// there is to sink through the surface without having left it, as a ball does that has come to
// rest.
template <class T>
ISOFLOW_FUNCTION T bounce_marker() {
  return T(2) * tiny<T>();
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

// Whether the event's next coming ends the member.
template <class M>
ISOFLOW_FUNCTION typename M::Mask is_last([[maybe_unused]] const Member<M>& member, int which) {
  const std::int64_t limit = actions_of<M>(which).stop_after;
  if constexpr (M::counted > 0) {
    if (limit > 1)
      return convert<typename M::Mask>(member.events.counts[which] >=
                                       CountOf<typename M::Scalar>(limit - 1));
  }
  return typename M::Mask(limit == 1);
}

template <class M, class Job>
ISOFLOW_FUNCTION std::int64_t take_log_slot(const M& model, const Job& job) {
#ifndef __CUDA_ARCH__
  if (const EventLog& log = job.events; log.filled != nullptr) {
    if (*log.filled == log.capacity) log.drain(log.owner, log.rows, std::exchange(*log.filled, 0));
    return static_cast<std::int64_t>((*log.filled)++);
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
    const std::int64_t index = whole(member.index, at);
    const double direction = lane(member.template direction<typename M::Wide>(job), at);
    if constexpr (M::counted > 0) {
      if (whole(member.events.counts[which], at) == 1)
        model.once([&] {
          job.accumulators(index, M::extras().first_at() + which) = direction * lane(along, at);
        });
    }
    if (!actions.logged) return;
    const std::int64_t slot = take_log_slot(model, job);
    // The host sees the count, and makes room.
    if (slot >= static_cast<std::int64_t>(job.events.capacity)) return;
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
                         value != T(0) && abs(value) <= reach[j] &&
                         T(rule.direction) * value <= T(0);
    record_event(model, job, member, j, member.t, x, arrives);
    stopped = stopped || arrives;
  }
  return stopped;
}

}  // namespace isoflow::detail
