// Finds the zero crossings within an accepted step: of events, of the margins of switches,
// and of the slopes of functions whose peaks are wanted.
//
// Signs at a step's ends miss pairs of roots. So the step is swept in intervals, each halved until
// its samples resolve every function and the enclosures show nothing hidden between them, and a
// root is then refined on the function itself.
#pragma once

#include <isoflow/kernels/features/clock/clock.hpp>
#include <isoflow/kernels/features/events/samples.hpp>
#include <isoflow/kernels/features/events/surfaces.hpp>
#include <isoflow/kernels/features/projection/project.hpp>
#include <isoflow/kernels/features/summaries/summaries.hpp>

namespace isoflow::detail {

// For each event, the lanes on which it fires.
template <class M>
struct Fired : Array<typename M::Mask, M::counted> {
  ISOFLOW_FUNCTION Fired() {
    for (int j = 0; j < M::counted; ++j) (*this)[j] = typename M::Mask(false);
  }
};

template <class M>
struct Ending {
  using T = typename M::Scalar;
  using Mask = typename M::Mask;
  // Fractions of the step, or infinity.
  T stop = T(infinity);  // the member ends here
  T cut = T(infinity);   // the step ends here: at an event that acts, just past a switch, or where
                         // the search has done enough for one step
  Mask switched = Mask(false);
  Mask acts = Mask(false);
  Mask fell_through = Mask(false);
  T cause = T(-1);  // as for find_delays
  Fired<M> fired;
};

template <class M, class Wide>
ISOFLOW_FUNCTION Wide time_within(const Member<M>& member, const typename M::Scalar& theta,
                                  const Wide& t_new) {
  const Wide fraction = convert<Wide>(theta);
  return select(fraction < Wide(1), min(member.t + fraction * (t_new - member.t), t_new), t_new);
}

template <class M, class Curve, class Job>
class EventSearch {
  using T = typename M::Scalar;
  using Mask = typename M::Mask;
  using Wide = typename M::Wide;
  using Values = Watched<M>;
  static constexpr int last_point = event_points - 1;
  static constexpr double coarse = 1.0 / 64;
  static constexpr int most_rounds = 512;
  static constexpr int most_forced = 8;  // intervals close together that no halving resolves

 public:
  ISOFLOW_FUNCTION EventSearch(const M& model, const Job& job, Member<M>& member,
                               const Step<M>& step, const Curve& curve, const Wide& t_new)
      : model_(model), job_(job), member_(member), step_(step), curve_(curve), t_new_(t_new) {
    if constexpr (M::peaks > 0) model.event_values(step.t, step.x, carried_.data);
    for (int j = 0; j < M::watched; ++j) {
      noise_[j] = cut_values_[j] = T(0);
      // Rounding may leave a fresh margin a little below zero, and then it must fall further.
      level_[j] = is_margin(j) ? min(member.events.values[j], T(0)) : T(0);
      if (j < M::interrupts) carried_[j] = member.events.values[j] - level_[j];
    }
  }

  // Logs the step's events.
  ISOFLOW_OUTLINED Ending<M> run(Mask pending) {
    const Mask searched = pending;
    Ending<M> ending;
    T from(0);
    T width(1);
    T forced(0);
    Mask knows_noise(false);
    for (int round = 0; any(pending); ++round) {
      const T to = min(from + width, min(ending.cut, T(1)));
      sample(from, to, pending);
      if constexpr (M::events > 0) {
        const Mask doubtful = pending && !knows_noise && seems_to_turn_back();
        if (any(doubtful)) measure_noise(from, doubtful);
        knows_noise = knows_noise || doubtful;
      }
      Mask open = pending && !read(pending, ending.switched);
      if constexpr (is_narrow_in_search<typename M::System> != 0) {
        if (any(pending && !open)) open = open || hides_a_feature(pending && !open);
      }
      const Mask split =
          open && to - from > select(forced > T(most_forced), T(coarse), narrowest(to));
      const Mask wants_noise = split && width < T(coarse) && !knows_noise;
      if (any(wants_noise)) measure_noise(from, wants_noise);
      knows_noise = knows_noise || wants_noise;

      Mask settled = pending && !split;
      const Mask recovered = settled && !open && to - from > T(1e-6) + T(16) * narrowest(to);
      forced = select(recovered && forced <= T(most_forced), T(0),
                      forced + select(settled && open, T(1), T(0)));
      if constexpr (M::switches > 0) {
        // Events are then sought again, up to the cut and no further.
        const Mask crosses = find_switch(settled && !ending.switched, ending);
        ending.switched = ending.switched || crosses;
        settled = settled && !crosses;
        if constexpr (M::events + M::peaks == 0) pending = pending && !crosses;
      }
      if (any(settled)) {
        if constexpr (M::events > 0)
          take_crossings(settled, open && to - from <= narrowest(to), ending);
        if constexpr (M::peaks > 0) take_peaks(settled, min(ending.stop, ending.cut));
        for (int j = 0; j < M::watched; ++j)
          carried_[j] = select(settled, value_[last_point][j], carried_[j]);
      }
      width = select(split, T(0.5) * (to - from), select(settled, T(2) * width, width));
      from = select(settled, to, from);
      if (M::interrupts > 0 && round >= most_rounds) {
        ending.cut =
            select(settled && !ending.switched && !ending.acts && from < T(1), from, ending.cut);
        // The next step would start its count afresh, and so never give up.
        forced = select(pending && forced > T(2), T(most_forced + 1), forced);
      }
      pending = pending && from < min(ending.cut, T(1)) && !(ending.stop <= T(1));
      // Near a pole the noise is far above what it is further on.
      const Mask moved_on = pending && settled && knows_noise;
      if (any(moved_on)) measure_noise(from, moved_on);
    }
    for (int j = 0; j < M::interrupts; ++j) {
      const T value =
          M::acts && j < M::events ? select(ending.acts, cut_values_[j], carried_[j]) : carried_[j];
      member_.events.values[j] = select(searched, value + level_[j], member_.events.values[j]);
    }
    if constexpr (M::interrupts > 0) {
      add_notice(member_, forced > T(most_forced), Notice::unresolved);
    } else {  // the member may be a pool's copy
      for_each_lane(forced > T(most_forced), [&](int at) {
        model_.once(
            [&] { job_.accumulators(whole(member_.index, at), M::extras().unresolved_at()) = 1; });
      });
    }
    return ending;
  }

  ISOFLOW_FUNCTION Wide time_at(const T& theta) const {
    return time_within(member_, theta, t_new_);
  }

  // `model` is the one that `state` was taken from, so that its storage is not handed out again.
  ISOFLOW_OUTLINED void interpolate(const M& model, const T& theta, const Mask& wanted,
                                    T* state) const {
    count_evaluations(member_, wanted, curve_.at(model, select(wanted, theta, T(0)), state));
  }

  ISOFLOW_OUTLINED static void project_at(const M& model, const Job& job, Member<M>& member,
                                          const Step<M>& step, const T& theta, const Mask& wanted,
                                          T* state) {
    project<false>(model, job.projection, member, step, theta, wanted, state);
  }

 private:
  // NOLINTNEXTLINE(misc-redundant-expression): only for a system with no switches
  ISOFLOW_FUNCTION static bool is_margin(int j) { return j >= M::events && j < M::interrupts; }

  // The time at the start of the step, in its lengths.
  ISOFLOW_FUNCTION T age() const { return abs(convert<T>(member_.t) / step_.h); }

  // Of an interval that ends at `to`. It is finer at the start of a step that dwarfs all before it.
  ISOFLOW_FUNCTION T narrowest(const T& to) const {
    return T((sizeof(RealOf<T>) == 4 ? 16 : 256) * epsilon<T>()) *
           clamped(T(16) * (to + age()), T(1e-12), T(1));
  }

  // use(model, state)
  template <class Use>
  ISOFLOW_FUNCTION void with_state_at(const T& theta, const Mask& wanted, Use use) const {
    M model = model_;
    auto state = model.vector();
    interpolate(model, theta, wanted, state);
    use(model, static_cast<T*>(state));
  }

  // Inlined whole, so that only the variables that the functions use are interpolated.
  ISOFLOW_OUTLINED void evaluate(const T& theta, const Mask& wanted, Values& values) const {
    M model = model_;
    auto state = model.vector();
    count_evaluations(member_, wanted, curve_.at(model, select(wanted, theta, T(0)), state));
    model.event_values(step_.at(theta), state, values.data);
    for (int j = M::events; j < M::interrupts; ++j) values[j] -= level_[j];
  }

  // The first value is carried over, so that a root on a boundary is seen exactly once.
  ISOFLOW_FUNCTION void sample(const T& from, const T& to, const Mask& wanted) {
    unroll<event_points>([&](auto point) {
      constexpr int k = decltype(point)::value;
      theta_[k] = k == last_point ? to : from + T(node<EventGrid, k>) * (to - from);
    });
    value_[0] = carried_;
    for (int k = 1; k < event_points; ++k) evaluate(theta_[k], wanted, value_[k]);
  }

  // Whether a member on a surface is found on the other side from the one that it was heading for.
  ISOFLOW_FUNCTION Mask seems_to_turn_back() const {
    Mask turns(false);
    for (int j = 0; j < M::events; ++j)
      turns = turns ||
              (is_marker(value_[0][j]) && side_of(value_[0][j]) * value_[last_point][j] <= T(0));
    return turns;
  }

  ISOFLOW_OUTLINED Mask hides_a_feature(Mask wanted) const {
    M model = model_;
    auto first = model.vector();
    auto middle = model.vector();
    auto last = model.vector();
    interpolate(model, theta_[0], wanted, first);
    interpolate(model, theta_[last_point / 2], wanted, middle);
    interpolate(model, theta_[last_point], wanted, last);
    const StateBox<M> box(model, first, last,
                          [&](int i) { return T(2) * middle[i] - T(0.5) * (first[i] + last[i]); });
    const auto from = step_.at(theta_[0]), to = step_.at(theta_[last_point]);
    wanted = wanted &&
             fails_test<Sampler::search, false>(model, from, to, first, box.end, box.low, box.high);
    return any(wanted) ? wanted && fails_test<Sampler::search, true>(model, from, to, first,
                                                                     box.end, box.low, box.high)
                       : wanted;
  }

  // Returns where every function is resolved. Once a switch is found, margins no longer count.
  ISOFLOW_FUNCTION Mask read(const Mask& pending, const Mask& switched) {
    Mask resolved(true);
    for (int j = 0; j < M::watched; ++j) {
      const Reading<T> reading = read_samples<has_smooth_surfaces<typename M::System> == 0>(
          value_, j, noise_[j], is_margin(j));
      if (j >= M::interrupts) {
        resolved = resolved && (reading.resolved || *member_.summaries.suspect == T(0));
        continue;
      }
      resolved = resolved && (j < M::events ? reading.resolved : reading.resolved || switched);
      if constexpr (M::events > 0) {
        if (j < M::events)
          add_notice(member_, pending && reading.undefined && reading.resolved, Notice::undefined);
      }
      // Noise around zero has no sign of its own, as for the abs(x − y) of two in step.
      T& last = value_[last_point][j];
      last = select((reading.flat || is_marker(value_[0][j])) && abs(last) <= noise_[j],
                    value_[0][j], last);
    }
    return resolved;
  }

  ISOFLOW_OUTLINED void measure_noise(const T& theta, const Mask& wanted) {
    Values noise;
    with_state_at(theta, wanted, [&](const M& model, const T* state) {
      event_noise(model, step_.at(theta), state, step_.x, noise);
    });
    // The interpolant magnifies round-off, and a switch that is seen this late does no harm.
    const T for_margins(sizeof(RealOf<T>) == 4 ? 16 : 1024);
    for (int j = 0; j < M::watched; ++j)
      noise_[j] = select(wanted, (j < M::events ? T(4) : for_margins) * noise[j], noise_[j]);
    // A slope that could not move its function by a thousandth of the tolerance is noise too.
    for (int j = 0; j < M::peaks; ++j) {
      const T size =
          select(is_finite(member_.summaries.peaks[j]), abs(member_.summaries.peaks[j]), T(0));
      noise_[M::interrupts + j] +=
          select(wanted, T(1e-3) * tolerance_of(job_.settings, 0, size) / abs(step_.h), T(0));
    }
  }

  // Puts the cut far enough past the first root for the rounded time to be past it too.
  ISOFLOW_FUNCTION Mask find_switch(const Mask& settled, Ending<M>& ending) const {
    T root(infinity);
    for (int j = M::events; j < M::interrupts; ++j) {
      const Mask crosses = settled && value_[0][j] >= T(0) && value_[last_point][j] < T(0);
      if (!any(crosses)) continue;
      const T own = select(crosses, refine(j, T(-1), crosses), T(infinity));
      ending.cause = select(own < root, T(M::timers + j), ending.cause);
      root = min(own, root);
    }
    const Mask found = root <= T(1);
    const T beyond = T(2 * epsilon<T>()) * root + T(0.25) * shortest_step<T>(t_new_) / abs(step_.h);
    ending.cut = select(found, min(root + beyond, T(1)), ending.cut);
    return found;
  }

  // `abrupt` marks intervals that no halving resolves.
  ISOFLOW_FUNCTION T root_of(int j, const Mask& settled, const Mask& abrupt) const {
    const int direction = M::System::event_rule(j).direction;
    const T& first = value_[0][j];
    const T& last = value_[last_point][j];
    Mask crosses(false);
    if (direction >= 0) crosses = crosses || (first < T(0) && last >= T(0));
    if (direction <= 0) crosses = crosses || (first > T(0) && last <= T(0));
    crosses = crosses && settled;
    if (any(crosses && abrupt)) crosses = crosses && !is_pole_or_cut(j, crosses && abrupt);
    return any(crosses) ? select(crosses, refine(j, -sign(first), crosses), T(infinity))
                        : T(infinity);
  }

  // Whether a member that began the interval on the surface has left it before this root.
  ISOFLOW_FUNCTION Mask has_been_away(int j, const T& root, const Mask& wanted) const {
    Values values;
    evaluate(T(0.5) * (theta_[0] + root), wanted, values);
    return wanted && side_of(value_[0][j]) * values[j] > noise_[j];
  }

  // Records the interval's events, up to the first that ends the step.
  ISOFLOW_FUNCTION void take_crossings(const Mask& settled, const Mask& abrupt, Ending<M>& ending) {
    Array<T, M::events> root;
    Array<Mask, M::events> counts, sinks;
    T halt(infinity);
    for (int j = 0; j < M::events; ++j) {
      root[j] = root_of(j, settled, abrupt);
      Mask stayed = root[j] <= T(1) && is_marker(value_[0][j]);
      if (any(stayed)) stayed = stayed && !has_been_away(j, root[j], stayed);
      sinks[j] = stayed && abs(value_[0][j]) == bounce_marker<T>();
      root[j] = select(stayed && !sinks[j], T(infinity), root[j]);
      counts[j] = root[j] <= T(1);
      if (M::extras().conditions && any(counts[j])) {
        with_state_at(root[j], counts[j], [&](const M& model, const T* state) {
          counts[j] = counts[j] && allows(model, j, step_.at(root[j]), state);
        });
      }
      const Mask ends =
          sinks[j] || (counts[j] && (actions_of<M>(j).acts ? counts[j] : is_last(member_, j)));
      ending.cause = select(ends && root[j] < halt, T(j), ending.cause);
      halt = select(ends, min(root[j], halt), halt);
    }
    for (int j = 0; j < M::events; ++j) {
      const Mask reached = root[j] <= min(halt, T(1));
      if (!any(reached)) continue;
      const Mask happens = reached && counts[j] && !sinks[j];
      ending.fell_through = ending.fell_through || (reached && sinks[j]);
      ending.stop =
          select(reached && (sinks[j] || (happens && is_last(member_, j))), halt, ending.stop);
      if constexpr (M::acts) {
        if (actions_of<M>(j).acts)
          ending.fired[j] = ending.fired[j] || happens, ending.acts = ending.acts || happens;
      }
      with_state_at(root[j], happens, [&](const M& model, T* state) {
        project_at(model, job_, member_, step_, root[j], happens, state);
        record_event(model, job_, member_, j, time_at(root[j]), state, happens);
      });
    }
    if constexpr (M::acts) {
      const Mask acts = settled && ending.acts;
      ending.cut = select(acts, halt, ending.cut);
      if (any(acts)) carry_from(halt, root, acts);
    }
  }

  // The next step starts from these values. Where a root lies within noise of the cut, they are put
  // on the side that has it seen exactly once.
  ISOFLOW_FUNCTION void carry_from(const T& cut, const Array<T, M::events>& root,
                                   const Mask& lanes) {
    Values values;
    evaluate(cut, lanes, values);
    for (int j = 0; j < M::events; ++j) {
      const T side = sign(value_[0][j]);
      const Mask short_of = side * values[j] > T(0);
      const T kept = select(root[j] <= T(1), side * tiny<T>(), value_[0][j]);
      const T value = select(root[j] <= cut, select(short_of, T(0), values[j]),
                             select(short_of || side == T(0), values[j], kept));
      cut_values_[j] = select(lanes, value, cut_values_[j]);
    }
  }

  ISOFLOW_FUNCTION void take_peaks(const Mask& settled, const T& halt) {
    const T forwards = sign(step_.h);
    for (int j = 0; j < M::peaks; ++j) {
      const int slope = M::interrupts + j;
      Mask turns = settled && *member_.summaries.suspect > T(0) &&
                   forwards * value_[0][slope] > T(0) &&
                   forwards * value_[last_point][slope] <= T(0);
      if (!any(turns)) continue;
      const T theta = refine(slope, -forwards, turns);
      turns = turns && theta <= halt;
      Array<T, M::peaks> values;
      with_state_at(theta, turns, [&](const M& model, const T* state) {
        model.peak_values(step_.at(theta), state, values.data);
      });
      const Wide time = time_at(theta);
      for_each_lane(turns, [&](int at) {
        offer_peak(model_, job_, member_, at, j, lane(values[j], at), lane(time, at));
      });
    }
  }

  // Towards a root a function shrinks, towards a pole it grows, and towards a jump it does neither.
  // A jump is an event if the user wrote it, and not if it is where atan2 wraps round.
  ISOFLOW_OUTLINED Mask is_pole_or_cut(int j, const Mask& wanted) const {
    const T reach = T(64) * narrowest(theta_[last_point]);
    Values before, after;
    evaluate(theta_[0] - reach, wanted, before);
    evaluate(theta_[last_point] + reach, wanted, after);
    const T outer = max(abs(before[j]), abs(after[j]));
    const T first = abs(value_[0][j]);
    const T last = abs(value_[last_point][j]);
    Mask spurious = min(first, last) > T(4) * outer;
    if constexpr (has_event_cuts<typename M::System>) {
      const auto sides_at = [&](const T& theta, Values& sides) {
        with_state_at(theta, wanted, [&](const M& model, const T* state) {
          model.call([&](auto... /*team*/) {
            model.system->event_cuts(step_.at(theta), state, model.p, sides.data);
          });
        });
      };
      sides_at(theta_[0] - reach, before);
      sides_at(theta_[last_point] + reach, after);
      spurious = spurious || (before[j] != after[j] && T(4) * max(first, last) > outer);
    }
    return wanted && spurious;
  }

  // Anderson and Björck's false position, with bisection mixed in once it is slow. `orientation`
  // makes the function rise. Returns the side past the root, which for a margin means strictly
  // past.
  ISOFLOW_OUTLINED T refine(int j, const T& orientation, Mask pending) const {
    const bool strict = is_margin(j);
    const auto is_past = [&](const T& value) { return strict ? value > T(0) : value >= T(0); };
    T low = theta_[0];
    T high = theta_[1];
    T at_low = orientation * value_[0][j];
    T at_high = orientation * value_[1][j];
    for (int k = 2; k < event_points; ++k) {
      const Mask further = !is_past(at_high);
      low = select(further, high, low);
      at_low = select(further, at_high, at_low);
      high = select(further, theta_[k], high);
      at_high = select(further, orientation * value_[k][j], at_high);
    }
    T last_side(0);
    // Nor can the time say more than this.
    const T blur = T(epsilon<T>()) * (sizeof(RealOf<T>) == 4 ? T(0) : min(T(0.25) * age(), T(16)));
    for (int iteration = 0; iteration < 300; ++iteration) {
      const T resolution = T(epsilon<T>()) * max(high, T(epsilon<T>())) + blur;
      pending = pending && at_high > T(0) && high - low > T(3) * resolution;
      if (!any(pending)) break;
      // A marker says nothing of where the root is.
      const Mask bisects = Mask(iteration > 10 && iteration % 2 == 0) ||
                           (low == theta_[0] && is_marker(value_[0][j]));
      const T fraction = select(bisects, T(0.5), at_low / (at_low - at_high));
      const T theta = min(max(low + fraction * (high - low), low + resolution), high - resolution);
      Values values;
      evaluate(theta, pending, values);
      const T value = orientation * values[j];
      const Mask past = pending && is_past(value);
      const Mask short_of = pending && !past;
      const T gain = T(1) - value / select(past, at_high, at_low);
      const T weight = select(gain > T(0), gain, T(0.5));
      at_low = select(short_of, value, select(past && last_side > T(0), weight * at_low, at_low));
      at_high =
          select(past, value, select(short_of && last_side < T(0), weight * at_high, at_high));
      low = select(short_of, theta, low);
      high = select(past, theta, high);
      last_side = select(past, T(1), T(-1));
    }
    return high;
  }

  const M& model_;
  const Job& job_;
  Member<M>& member_;
  const Step<M>& step_;
  const Curve& curve_;
  Wide t_new_;
  Values noise_;
  Values level_;
  Values carried_;     // at the start of the next interval
  Values cut_values_;  // where an event acts
  Array<T, event_points> theta_;
  Array<Values, event_points> value_;
};

}  // namespace isoflow::detail
