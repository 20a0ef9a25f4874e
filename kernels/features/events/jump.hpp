// What happens to a member between two steps: switches flip, and events set variables.
#pragma once

#include <isoflow/kernels/features/constraints/consistency.hpp>
#include <isoflow/kernels/features/delays/delays.hpp>
#include <isoflow/kernels/features/tangents/crossing.hpp>

namespace isoflow::detail {

// The cause of a jump that comes at the same time for all neighbouring solutions.
inline constexpr int at_fixed_time = -2;

// One crossing of a point where the equations or the state jump. The state there is left
// unprojected, since a correction could take it back across.
template <class M, class Job>
class Jump {
  using T = typename M::Scalar;
  using Mask = typename M::Mask;
  static constexpr bool moves_surfaces = M::acts && M::events > 0;

 public:
  // `cause` is as for find_delays, or −1 for a switch in time.
  ISOFLOW_OUTLINED static void make(const M& model, const Job& job, Member<M>& member,
                                    const Mask& lanes, const Fired<M>& fired, const T& cause,
                                    Halts<Mask>& halts) {
    Jump(model, job, member, cause, halts).run(lanes, fired);
  }

 private:
  struct NoTangents {
    template <class... Arguments>
    ISOFLOW_FUNCTION explicit NoTangents(const Arguments&... /*unused*/) {}
  };

  struct Surfaces {
    Watched<M> values, rates;
  };

  ISOFLOW_FUNCTION Jump(const M& model, const Job& job, Member<M>& member, const T& cause,
                        Halts<Mask>& halts)
      : model_(model),
        job_(job),
        member_(member),
        t_(member.time(job)),
        cause_(cause),
        halts_(halts),
        tangents_(model, job, member, cause, halts) {}

  ISOFLOW_FUNCTION void run(const Mask& lanes, [[maybe_unused]] Fired<M> due) {
    [[maybe_unused]] T squared(1);
    if constexpr (M::extras().megno) squared = tangent_product(model_, member_.x, 0, 0);
    [[maybe_unused]] Modes<M> earlier;
    if constexpr (M::lags) copy_modes(model_, earlier);
    // Those whose member.f is not yet for this state and these modes.
    Mask stale = lanes;  // NOLINT(performance-*): it changes in some kernels
    if constexpr (M::switches + M::timed_switches > 0) stale = cross_switches(lanes, acting(due));
    if constexpr (M::constrained && M::modes > 0) restore_constraints(lanes), stale = lanes;
    if constexpr (M::counted > 0) {
      Fired<M> spent;
      Mask active = lanes;
      for (int round = 0; any(active); ++round) {
        stale = cross_events(active, due, spent, round == 0, stale);
        Mask again(false);
        if constexpr (moves_surfaces)
          again = fire_if_chosen(model_, job_, member_, &EventActions::on_jump, Notice::jumped_over,
                                 due, halts_);
        if constexpr (M::extras().loops) again = again || fire_loops(active && !again, round, due);
        active = again;
      }
    }
    if constexpr (M::lags) {
      const Mask broken = spread_breakpoints(model_, job_, member_, earlier, lanes, acted_);
      if (any(broken)) choose_modes(model_, job_, member_, broken), stale = stale || broken;
    }
    if constexpr (M::tangents > 0) {
      tangents_.finish(lanes);
      if constexpr (M::extras().megno) add_jump_to_megno(model_, member_, squared, lanes);
      if constexpr (M::constrained) restore_constraints(lanes && !halts_.stopped);
      stale = lanes;
    }
    if (M::Stepper::end_row >= 0 && any(stale)) refresh_rates(model_, t_, member_, stale);
    if constexpr (M::switches > 0) {
      Watched<M> fresh;
      model_.event_values(t_, member_.x, fresh.data);
      for (int j = M::events; j < M::interrupts; ++j)
        member_.events.values[j] = select(lanes, fresh[j], member_.events.values[j]);
    }
    if constexpr (M::peaks > 0) note_peaks(model_, job_, member_, lanes);
  }

  // Marks as due the first of the events that loop whose condition holds. Returns where there is
  // one.
  ISOFLOW_FUNCTION Mask fire_loops(Mask open, int round, Fired<M>& due) {
    constexpr int most_rounds = 10'000;
    Mask fires(false);
    open = open && !halts_.stopped && !halts_.non_finite;
    if (round >= most_rounds) halts_.fell_through = halts_.fell_through || open, open = Mask(false);
    for (int j = M::events; j < M::counted; ++j) {
      due[j] = actions_of<M>(j).loops && any(open) ? open && allows(model_, j, t_, member_.x)
                                                   : Mask(false);
      if (!any(due[j])) continue;
      halts_.stopped = halts_.stopped || (due[j] && is_last(member_, j));
      record_event(model_, job_, member_, j, member_.t, member_.x, due[j]);
      open = open && !due[j];
      fires = fires || due[j];
    }
    return fires;
  }

  ISOFLOW_FUNCTION void restore_constraints(const Mask& lanes) {
    const Mask fails = lanes && !make_consistent(model_, job_, member_, lanes);
    halts_.inconsistent = halts_.inconsistent || fails;
    halts_.non_finite = halts_.non_finite || fails;
  }

  ISOFLOW_FUNCTION static Mask acting([[maybe_unused]] const Fired<M>& fired) {
    Mask acts(false);
    for (int j = 0; j < M::counted; ++j) acts = actions_of<M>(j).acts ? acts || fired[j] : acts;
    return acts;
  }

  // Returns the lanes whose rates are stale.
  ISOFLOW_FUNCTION Mask cross_switches(const Mask& lanes, [[maybe_unused]] const Mask& acts) {
    [[maybe_unused]] Modes<M> before;
    if constexpr (M::switches + M::tangents > 0) copy_modes(model_, before);
    [[maybe_unused]] const auto probe = choose_modes(model_, job_, member_, lanes);
    [[maybe_unused]] Mask crosses = lanes;
    if constexpr (M::switches > 0) {
      refresh_rates(model_, t_, member_, lanes);
      crosses = lanes && !hold_at_switch(model_, job_, member_, before, cause_, lanes && !acts);
    }
    if constexpr (M::tangents > 0) {
      Modes<M> after;
      copy_modes(model_, after);
      put_modes(model_, member_, before, crosses);
      tangents_.cross_switches(crosses, probe);
      put_modes(model_, member_, after, crosses);
    }
    return M::switches > 0 && M::tangents == 0 ? Mask(false) : lanes;
  }

  // Leaves in `due` the events whose surfaces these have carried the state across.
  ISOFLOW_FUNCTION Mask cross_events([[maybe_unused]] const Mask& lanes, Fired<M>& due,
                                     [[maybe_unused]] Fired<M>& spent,
                                     [[maybe_unused]] bool is_first, const Mask& stale) {
    const Mask acts = acting(due);
    [[maybe_unused]] Surfaces before;
    if constexpr (moves_surfaces) {
      if (any(acts)) read_surfaces(acts, before);
    }
    if constexpr (M::tangents > 0) {
      tangents_.cross_events(lanes, due, is_first && any(cause_ != T(at_fixed_time)));
    } else if constexpr (M::acts) {
      for (int which = 0; which < M::counted; ++which) {
        if (actions_of<M>(which).acts && any(due[which]))
          act(model_, t_, member_, which, due[which], {}, halts_);
      }
      if (M::modes > 0 && any(acts)) choose_modes(model_, job_, member_, acts);
    }
    if (!any(acts)) {
      due = {};
      return stale;
    }
    acted_ = acted_ || acts;
    if constexpr (M::constrained) restore_constraints(acts);
    if constexpr (M::acts && M::invariants > 0)
      anchor_invariants<true>(model_.visible(), job_.projection, t_, member_, acts);
    if constexpr (moves_surfaces) settle_surfaces(acts, before, due, spent);
    return moves_surfaces ? stale && !acts : stale || acts;
  }

  ISOFLOW_FUNCTION void read_surfaces(const Mask& lanes, Surfaces& surfaces) {
    refresh_rates(model_, t_, member_, lanes);
    model_.event_values(t_, member_.x, surfaces.values.data);
    model_.event_rates(t_, member_.x, member_.f, surfaces.rates.data);
  }

  // To be set down beyond a surface is not to cross it, and nor is leaving one that it is set on.
  ISOFLOW_FUNCTION void settle_surfaces(const Mask& acted, const Surfaces& before, Fired<M>& fired,
                                        Fired<M>& spent) {
    Surfaces after;
    read_surfaces(acted, after);
    Watched<M> noise;
    event_noise(model_, t_, member_.x, member_.x, noise);
    const T direction = member_.template direction<T>(job_);
    for (int j = 0; j < M::events; ++j) {
      const T& value = after.values[j];
      T& carried = member_.events.values[j];
      const Mask on_it = abs(value) <= noise[j] + select(fired[j], abs(before.values[j]), T(0));
      const Mask bounced =
          fired[j] && before.rates[j] != T(0) && sign(before.rates[j]) * after.rates[j] <= T(0);
      const T rest = direction * select(bounced, -sign(before.rates[j]) * bounce_marker<T>(),
                                        side_of(after.rates[j]) * leaving_marker<T>());
      const Mask changed = acted && (fired[j] || value != before.values[j]);
      const T side = select(is_marker(carried), T(0), side_of(carried));
      const Mask is_carried_over = side != T(0) && (on_it || side * value < T(0)) &&
                                   T(M::System::event_rule(j).direction) * side <= T(0);
      carried = select(changed, select(on_it, rest, value), carried);
      spent[j] = spent[j] || fired[j];
      fired[j] = changed && is_carried_over && !spent[j] && !halts_.stopped;
    }
    for (int j = M::events; j < M::counted; ++j) fired[j] = Mask(false);
  }

  const M& model_;
  const Job& job_;
  Member<M>& member_;
  typename M::Time t_;
  const T& cause_;
  Halts<Mask>& halts_;
  Mask acted_ = Mask(false);
  conditional_t<(M::tangents > 0), TangentCrossing<M, Job>, NoTangents> tangents_;
};

}  // namespace isoflow::detail
