// Events that set variables.
#pragma once

#include <isoflow/kernels/features/events/search.hpp>
#include <isoflow/kernels/features/switches/switches.hpp>

namespace isoflow::detail {

// Lanes that go no further.
template <class Mask>
struct Halts {
  Mask stopped = Mask(false);
  Mask non_finite = Mask(false);    // an event would have made the state NaN
  Mask inconsistent = Mask(false);  // and that was because no state met the constraints
  Mask fell_through = Mask(false);  // see bounce_marker
};

template <class M>
ISOFLOW_OUTLINED void act(M model, const typename M::Time& t, Member<M>& member, int which,
                          const typename M::Mask& lanes, const Delays<M>& delays,
                          Halts<typename M::Mask>& halts) {
  using T = typename M::Scalar;
  auto after = model.vector();
  model.copy(member.x, after);
  model.once([&] {
    model.system->act(which, t, delays.data, static_cast<const T*>(member.x), model.p,
                      static_cast<T*>(after));
  });
  const auto sound = model.sum([&](int i) { return nan_unless_finite(after[i]); }) == T(0);
  model.copy_where(lanes && sound, after, member.x);
  halts.non_finite = halts.non_finite || (lanes && !sound);
}

// Of the crossings that are `due` though no step has crossed them, fires those whose `choice` says
// so, and leaves only them in `due`. Returns the lanes on which any fires.
template <class M, class Job>
ISOFLOW_FUNCTION typename M::Mask fire_if_chosen(const M& model, const Job& job, Member<M>& member,
                                                 Choice EventActions::*choice, Notice notice,
                                                 Fired<M>& due, Halts<typename M::Mask>& halts) {
  using Mask = typename M::Mask;
  Mask fires(false);
  for (int j = 0; j < M::events; ++j) {
    const EventActions actions = actions_of<M>(j);
    const bool matters =
        actions.*choice == Choice::yes ||
        (actions.*choice == Choice::unsaid && (actions.acts || actions.stop_after > 0));
    const Mask candidate = due[j];
    due[j] = Mask(false);
    if (!matters || !any(candidate)) continue;
    const Mask allowed = candidate && allows(model, j, member.time(job), member.x);
    if (actions.*choice == Choice::unsaid) {
      add_notice(member, allowed, notice);
      continue;
    }
    halts.stopped = halts.stopped || (allowed && is_last(member, j));
    record_event(model, job, member, j, member.t, member.x, allowed);
    due[j] = allowed;
    fires = fires || allowed;
  }
  return fires;
}

}  // namespace isoflow::detail
