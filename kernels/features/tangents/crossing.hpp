// Carries tangents over switches and events. A neighbouring solution meets each one a little sooner
// or later, and each by its own delay, so those that come together are crossed one at a time.
#pragma once

#include <isoflow/kernels/features/events/acting.hpp>

namespace isoflow::detail {

template <class M, class Job>
class TangentCrossing {
  using T = typename M::Scalar;
  using Mask = typename M::Mask;
  static constexpr int causes = M::counted + M::switches + M::timed_switches;

 public:
  // `cause` is that of a member that stops.
  ISOFLOW_FUNCTION TangentCrossing(const M& model, const Job& job, Member<M>& member,
                                   const T& cause, Halts<Mask>& halts)
      : model_(model), job_(job), member_(member), cause_(cause), halts_(halts) {
    for (int v = 0; v < M::tangents; ++v) delays_[v] = final_delays_[v] = T(0);
  }

  // The member's modes are those from before. `probe` is as choose_modes gave it.
  ISOFLOW_FUNCTION void cross_switches(const Mask& lanes, const typename M::Wide& probe) {
    probe_ = member_.time(job_, probe);
    if constexpr (M::switches > 0) {
      Watched<M> values;
      model_.event_values(probe_, member_.x, values.data);
      for (int j = M::events; j < M::interrupts; ++j)
        due_[M::timers + j] = lanes && values[j] <= T(0);
    }
    if constexpr (M::timed_switches > 0) {
      Waits<M> waits;
      wait_for_switch(model_, job_, member_, probe, waits);
      for (int i = 0; i < M::timed_switches; ++i)
        due_[M::counted + M::switches + i] = lanes && waits[i] <= T(0);
    }
    in_either_order(model_, M::counted, causes);
  }

  // Events that another one's action has set off come when that does, and have no delay of their
  // own.
  ISOFLOW_FUNCTION void cross_events(const Mask& lanes, const Fired<M>& fired,
                                     bool have_own_delays) {
    have_own_delays_ = have_own_delays;
    for (int j = 0; j < M::counted; ++j)
      due_[j] =
          fired[j] || (have_own_delays ? lanes && halts_.stopped && cause_ == T(j) : Mask(false));
    in_either_order(model_, 0, M::counted);
  }

  // A member that stops keeps the tangents of the moment itself.
  ISOFLOW_FUNCTION void finish(const Mask& lanes) {
    shift_tangents(model_, member_, final_delays_, lanes && halts_.stopped, 1);
  }

 private:
  // Where the neighbours may meet them in another order, and that matters, there is no derivative.
  ISOFLOW_OUTLINED void in_either_order(M model, int first, int end) {
    T count(0);
    for (int cause = first; cause < end; ++cause) count += select(due_[cause], T(1), T(0));
    const Mask several = count > T(1);
    if (!any(count > T(0))) return;
    auto start = model.vector();
    auto reversed = model.vector();
    if (any(several)) {
      Modes<M> modes;
      Halts<Mask> ignored;
      copy_modes(model, modes);
      model.copy(member_.x, start);
      for (int cause = end - 1; cause >= first; --cause)
        cross(model, cause, several && due_[cause], ignored);
      model.copy(member_.x, reversed);
      model.copy(start, member_.x);
      put_modes(model, member_, modes, several);
    }
    Mask has_crossed(false), has_other_delays(false);
    for (int cause = first; cause < end; ++cause) {
      if (!any(due_[cause])) continue;
      const Delays<M> before = delays_;
      cross(model, cause, due_[cause], halts_);
      for (int v = 0; v < M::tangents; ++v)
        has_other_delays =
            has_other_delays ||
            (has_crossed && due_[cause] && abs(delays_[v] - before[v]) > T(1e-4) * abs(before[v]));
      has_crossed = has_crossed || due_[cause];
    }
    if (!any(has_other_delays)) return;
    const T* x = member_.x;
    const auto of_tangents = [&](auto term) {
      return model.sum([&](int i) { return i >= tangent_offset<M>(0) ? abs(term(i)) : T(0); });
    };
    const T gap = of_tangents([&](int i) { return x[i] - reversed[i]; });
    const T size = of_tangents([&](int i) { return abs(x[i]) + abs(start[i]); });
    add_notice(member_, has_other_delays && gap > T(1e-4) * size, Notice::no_derivative);
  }

  ISOFLOW_OUTLINED void cross(const M& model, int cause, const Mask& lanes,
                              [[maybe_unused]] Halts<Mask>& halts) {
    if (!any(lanes)) return;
    const auto t = member_.time(job_);
    refresh_rates(model, t, member_, lanes);
    if (have_own_delays_) find_delays(model, t, member_.x, cause, lanes, delays_);
    // Without a cause of its own, a stop comes with the last event to have acted.
    const Mask is_final = lanes && (cause_ == T(cause) || Mask(!have_own_delays_));
    for (int v = 0; v < M::tangents; ++v)
      final_delays_[v] = select(is_final, delays_[v], final_delays_[v]);
    shift_tangents(model, member_, delays_, lanes, 1);
    if constexpr (causes > M::counted) {
      if (cause >= M::counted) {
        Modes<M> modes;
        model.call([&](auto... /*team*/) {
          model.system->cross_switch(T(cause - M::counted), probe_,
                                     static_cast<const T*>(member_.x), model.p, modes.data);
        });
        put_modes(model, member_, modes, lanes);
      }
    }
    if constexpr (M::acts) {
      if (cause < M::counted && actions_of<M>(cause).acts) {
        act(model, t, member_, cause, lanes, delays_, halts);
        if constexpr (M::modes > 0) choose_modes(model, job_, member_, lanes);
      }
    }
    refresh_rates(model, t, member_, lanes);
    shift_tangents(model, member_, delays_, lanes, -1);
  }

  const M& model_;
  const Job& job_;
  Member<M>& member_;
  const T& cause_;
  Halts<Mask>& halts_;
  typename M::Time probe_ = 0;
  bool have_own_delays_ = true;
  Array<Mask, causes> due_;
  Delays<M> delays_, final_delays_;
};

}  // namespace isoflow::detail
