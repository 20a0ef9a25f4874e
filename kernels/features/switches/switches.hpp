// Choosing the branches of the equations (src/problem/switches.hpp), and foreseeing when they
// change.
#pragma once

#include <isoflow/kernels/features/clock/clock.hpp>
#include <isoflow/kernels/features/notices/notices.hpp>
#include <isoflow/kernels/steppers/stepper.hpp>

namespace isoflow::detail {

template <class M>
using Modes = Array<typename M::Scalar, M::modes>;

template <class M>
ISOFLOW_FUNCTION void copy_modes(const M& model, Modes<M>& copy) {
  model.sync();
  for (int i = 0; i < M::modes; ++i) copy[i] = model.p[model.first_mode() + i];
}

template <class M>
ISOFLOW_FUNCTION void put_modes(const M& model, Member<M>& member, const Modes<M>& modes,
                                const typename M::Mask& lanes) {
  auto* own = member.p + model.first_mode();
  model.once([&] {
    for (int i = 0; i < M::modes; ++i) own[i] = select(lanes, modes[i], own[i]);
  });
}

template <class M>
using Waits = Array<typename M::Scalar, M::timed_switches>;

// From `along` until each switch that is linear in the time. Returns the least.
template <class M, class Job>
ISOFLOW_FUNCTION typename M::Scalar wait_for_switch(const M& model, const Job& job,
                                                    const Member<M>& member,
                                                    const typename M::Wide& along,
                                                    Waits<M>& waits) {
  using T = typename M::Scalar;
  model.call([&](auto... /*team*/) {
    model.system->switch_waits(member.time(job, along), member.template direction<T>(job), model.p,
                               waits.data);
  });
  T least(infinity);
  for (int i = 0; i < M::timed_switches; ++i) least = min(waits[i], least);
  return least;
}

// Never zero, so that it can grow.
template <class M, class Job>
ISOFLOW_FUNCTION typename M::Wide switch_slack(const Job& job, const Member<M>& member) {
  return time_slack(member.t, member.start(job)) + member.instant(job);
}

// Takes the branches that hold just after this moment, so that switches which differ from it only
// by rounding are all behind. Returns the time that it looked at.
template <class M, class Job>
ISOFLOW_OUTLINED typename M::Wide choose_modes(const M& model, const Job& job, Member<M>& member,
                                               typename M::Mask lanes) {
  using Wide = typename M::Wide;
  using Mask = typename M::Mask;
  Wide probe = member.t;
  if constexpr (M::timed_switches == 0) {
    model.set_modes(member.time(job), member.x, lanes, member.p);
  } else {
    // An event that loops may come at the very end. But a table may end there too, and the last
    // state meets the constraints as they are at the end itself.
    constexpr bool looks_beyond =
        M::extras().loops && !M::constrained && !provides<TableData, typename M::System>;
    Wide slack = switch_slack(job, member);
    Waits<M> waits;
    // A surface such as t + 1e6 is rounded more coarsely than t is.
    for (int round = 0; round < 64 && any(lanes); ++round, slack *= Wide(4)) {
      const auto has_room =
          member.t + slack < member.end(job) || typename M::WideMask(looks_beyond);
      const Wide at_end =
          M::jumps_at_switches ? member.t : max(member.t - slack, member.start(job));
      probe = select(convert<typename M::WideMask>(lanes),
                     select(has_room, member.t + slack, at_end), probe);
      model.set_modes(member.time(job, probe), member.x, lanes, member.p);
      lanes = lanes && convert<Mask>(has_room) &&
              wait_for_switch(model, job, member, probe, waits) <= typename M::Scalar(0);
    }
  }
  return probe;
}

// How fast the margin `cause` grows, where member.f holds. `cause` is as for find_delays.
template <class M, class Job>
ISOFLOW_FUNCTION typename M::Scalar margin_rate(const M& model, const Job& job,
                                                const Member<M>& member,
                                                const typename M::Scalar& cause) {
  using T = typename M::Scalar;
  Array<T, M::interrupts> rates;
  model.event_rates(member.time(job), member.x, member.f, rates.data);
  T rate(not_a_number);
  for (int j = M::events; j < M::interrupts; ++j)
    rate = select(cause == T(M::timers + j), rates[j], rate);
  return rate * member.template direction<T>(job);
}

// A member that has just crossed a switch stays behind it, if only rounding took it to where its
// equations are undefined. It stays on it, if it is pushed back and nothing would move it off. The
// modes were `before`, and member.f is for the new ones. Returns the lanes that stay.
template <class M, class Job>
ISOFLOW_FUNCTION typename M::Mask hold_at_switch(const M& model, const Job& job, Member<M>& member,
                                                 const Modes<M>& before,
                                                 const typename M::Scalar& cause,
                                                 const typename M::Mask& lanes) {
  using T = typename M::Scalar;
  using Mask = typename M::Mask;
  const auto is_sound = [&] {
    return model.visible().sum([&](int i) { return nan_unless_finite(member.f[i]); }) == T(0);
  };
  Modes<M> after, trial;
  copy_modes(model, after);
  const Mask is_undefined = !is_sound();
  Mask has_turned(false);
  for (int i = 0; i < M::modes; ++i) {
    const Mask turns = M::System::is_side(i) ? before[i] * after[i] < T(0) : Mask(false);
    trial[i] = select(is_undefined, before[i], select(turns, T(0), after[i]));
    has_turned = has_turned || turns;
  }
  const Mask tried =
      lanes && (is_undefined || (has_turned && margin_rate(model, job, member, cause) < T(0)));
  if (!any(tried)) return tried;
  put_modes(model, member, trial, tried);
  refresh_rates(model, member.time(job), member, tried);
  const T rate = margin_rate(model, job, member, cause);
  const Mask stays = tried && is_sound() && (rate == T(0) || (is_undefined && rate > T(0)));
  put_modes(model, member, after, tried && !stays);
  refresh_rates(model, member.time(job), member, tried && !stays);
  if constexpr (M::tangents > 0) add_notice(member, stays && !is_undefined, Notice::no_derivative);
  return stays;
}

}  // namespace isoflow::detail
