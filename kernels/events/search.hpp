// Finds the zero crossings within an accepted step: of events, and of the guards of switches.
//
// Signs at a step's ends miss pairs of roots. So the step is swept in intervals, each halved until
// its samples resolve every function, and a root is then refined on the function itself.
#pragma once

#include <isoflow/kernels/events/samples.hpp>
#include <isoflow/kernels/events/surfaces.hpp>
#include <isoflow/kernels/projection/project.hpp>

namespace isoflow::detail {

// Fractions of the step, or infinity.
template <class T>
struct Ending {
  T stop;  // an event ends the member here
  T cut;   // the step ends here: just past a switch, or where the search has done enough for one
  MaskOf<T> switched;
};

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
    for (int j = 0; j < M::watched; ++j) {
      noise_[j] = T(0);
      // Rounding may leave a fresh guard a little below zero, and then it must fall further.
      level_[j] = j < M::events ? T(0) : min(member.event_values[j], T(0));
      member.event_values[j] -= level_[j];
    }
  }

  // Logs the step's events.
  ISOFLOW_OUTLINED Ending<T> run(Mask pending) {
    Ending<T> ending{T(infinity), T(infinity), Mask(false)};
    T from(0);
    T width(1);
    T forced(0);
    Mask knows_noise(false);
    for (int round = 0; any(pending); ++round) {
      const T to = min(from + width, min(ending.cut, T(1)));
      sample(from, to, pending);
      const Mask open = pending && !read(pending, ending.switched);
      const Mask split =
          open && to - from > select(forced > T(most_forced), T(coarse), narrowest());
      const Mask wants_noise = split && width < T(coarse) && !knows_noise;
      if (any(wants_noise)) measure_noise(from, wants_noise);
      knows_noise = knows_noise || wants_noise;

      Mask settled = pending && !split;
      const Mask recovered = settled && !open && to - from > T(1e-6) + T(16) * narrowest();
      forced = select(recovered && forced <= T(most_forced), T(0),
                      forced + select(settled && open, T(1), T(0)));
      if constexpr (M::switches > 0) {
        // Events are then sought again, up to the cut and no further.
        const Mask crosses = find_switch(settled && !ending.switched, ending.cut);
        ending.switched = ending.switched || crosses;
        settled = settled && !crosses;
      }
      if (any(settled)) {
        if constexpr (M::events > 0)
          ending.stop = min(log_crossings(settled, open && to - from <= narrowest()), ending.stop);
        for (int j = 0; j < M::watched; ++j)
          member_.event_values[j] = select(settled, value_[last_point][j], member_.event_values[j]);
      }
      width = select(split, T(0.5) * (to - from), select(settled, T(2) * width, width));
      from = select(settled, to, from);
      if (round >= most_rounds)
        ending.cut = select(settled && !ending.switched && from < T(1), from, ending.cut);
      pending = pending && from < min(ending.cut, T(1)) && !(ending.stop <= T(1));
    }
    add_doubt(member_, forced > T(most_forced), doubt::unresolved);
    return ending;
  }

  ISOFLOW_FUNCTION Wide time_at(const T& theta) const {
    const Wide fraction = convert<Wide>(theta);
    return select(fraction < Wide(1), min(member_.t + fraction * (t_new_ - member_.t), t_new_),
                  t_new_);
  }

  // `model` is the one that `state` was taken from, so that its storage is not handed out again.
  ISOFLOW_OUTLINED void interpolate(const M& model, const T& theta, const Mask& wanted,
                                    T* state) const {
    count_evaluations(member_, wanted, curve_.at(model, select(wanted, theta, T(0)), state));
  }

  ISOFLOW_OUTLINED void project_at(const M& model, const T& theta, const Mask& wanted,
                                   T* state) const {
    project<false>(model, job_.projection, member_, step_, theta, wanted, state);
  }

 private:
  ISOFLOW_FUNCTION static T narrowest() {
    return T((sizeof(RealOf<T>) == 4 ? 16 : 256) * epsilon<T>());
  }

  // use(model, state)
  template <class Use>
  ISOFLOW_FUNCTION void with_state_at(const T& theta, const Mask& wanted, Use use) const {
    M model = model_;
    auto state = model.vector();
    interpolate(model, theta, wanted, state);
    use(model, static_cast<T*>(state));
  }

  ISOFLOW_OUTLINED void evaluate(const T& theta, const Mask& wanted, Values& values) const {
    with_state_at(theta, wanted, [&](const M& model, const T* state) {
      model.event_values(step_.at(theta), state, values.data);
    });
    for (int j = M::events; j < M::watched; ++j) values[j] -= level_[j];
  }

  // The first value is carried over, so that a root on a boundary is seen exactly once.
  ISOFLOW_FUNCTION void sample(const T& from, const T& to, const Mask& wanted) {
    unroll<event_points>([&](auto point) {
      constexpr int k = decltype(point)::value;
      theta_[k] = k == last_point ? to : from + T(node<EventGrid, k>) * (to - from);
    });
    value_[0] = member_.event_values;
    for (int k = 1; k < event_points; ++k) evaluate(theta_[k], wanted, value_[k]);
  }

  // Returns where every function is resolved. Once a switch is found, guards no longer count.
  ISOFLOW_FUNCTION Mask read(const Mask& pending, const Mask& switched) {
    Mask resolved(true);
    for (int j = 0; j < M::watched; ++j) {
      const Reading<T> reading = read_samples(value_, j, noise_[j]);
      resolved = resolved && (j < M::events ? reading.resolved : reading.resolved || switched);
      if (j < M::events)
        add_doubt(member_, pending && reading.undefined && reading.resolved, doubt::undefined);
      // Noise around zero has no sign of its own, as for the abs(x − y) of two in step.
      T& last = value_[last_point][j];
      last = select(reading.flat && abs(last) <= noise_[j], value_[0][j], last);
    }
    return resolved;
  }

  ISOFLOW_OUTLINED void measure_noise(const T& theta, const Mask& wanted) {
    Values noise;
    with_state_at(theta, wanted, [&](const M& model, const T* state) {
      event_noise(model, step_.at(theta), state, step_.x, noise);
    });
    // The interpolant magnifies round-off, and a switch that is seen this late does no harm.
    const T for_guards(sizeof(RealOf<T>) == 4 ? 16 : 1024);
    for (int j = 0; j < M::watched; ++j)
      noise_[j] = select(wanted, (j < M::events ? T(4) : for_guards) * noise[j], noise_[j]);
  }

  // Puts the cut far enough past the first root for the rounded time to be past it too.
  ISOFLOW_FUNCTION Mask find_switch(const Mask& settled, T& cut) const {
    T root(infinity);
    for (int j = M::events; j < M::watched; ++j) {
      const Mask crosses = settled && value_[0][j] >= T(0) && value_[last_point][j] < T(0);
      if (any(crosses)) root = select(crosses, min(refine(j, T(-1), crosses), root), root);
    }
    const Mask found = root <= T(1);
    const T beyond = T(2 * epsilon<T>()) * root + T(0.25) * shortest_step<T>(t_new_) / abs(step_.h);
    cut = select(found, min(root + beyond, T(1)), cut);
    return found;
  }

  // Returns the earliest stopping root, or infinity. `abrupt` marks intervals that no halving
  // resolves.
  ISOFLOW_FUNCTION T log_crossings(const Mask& settled, const Mask& abrupt) {
    Values root;
    T stop(infinity);
    for (int j = 0; j < M::events; ++j) {
      const EventRule rule = M::System::event_rule(j);
      const T& first = value_[0][j];
      const T& last = value_[last_point][j];
      Mask crosses(false);
      if (rule.direction >= 0) crosses = crosses || (first < T(0) && last >= T(0));
      if (rule.direction <= 0) crosses = crosses || (first > T(0) && last <= T(0));
      crosses = crosses && settled;
      if (any(crosses && abrupt)) crosses = crosses && !is_pole_or_cut(j, crosses && abrupt);
      root[j] = any(crosses) ? select(crosses, refine(j, -sign(first), crosses), T(infinity))
                             : T(infinity);
      if (rule.stop) stop = min(root[j], stop);
    }
    for (int j = 0; j < M::events; ++j) {
      const Mask happens = root[j] <= min(stop, T(1));
      if (!any(happens)) continue;
      with_state_at(root[j], happens, [&](const M& model, T* state) {
        project_at(model, root[j], happens, state);
        log_event(model, job_, member_, j, time_at(root[j]), state, happens);
      });
    }
    return stop;
  }

  // Towards a root a function shrinks, towards a pole it grows, and towards a jump it does neither.
  // A jump is an event if the user wrote it, and not if it is where atan2 wraps round.
  ISOFLOW_OUTLINED Mask is_pole_or_cut(int j, const Mask& wanted) const {
    const T reach = T(64) * narrowest();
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

  // The Illinois method, with bisection mixed in once it is slow. `orientation` makes the function
  // rise. Returns the side past the root, which for a guard means strictly past.
  ISOFLOW_OUTLINED T refine(int j, const T& orientation, Mask pending) const {
    const bool strict = j >= M::events;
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
    for (int iteration = 0; iteration < 300; ++iteration) {
      const T resolution = T(epsilon<T>()) * max(high, T(epsilon<T>()));
      pending = pending && at_high > T(0) && high - low > T(3) * resolution;
      if (!any(pending)) break;
      const bool bisect = iteration > 10 && iteration % 2 == 0;
      const T fraction = bisect ? T(0.5) : at_low / (at_low - at_high);
      const T theta = min(max(low + fraction * (high - low), low + resolution), high - resolution);
      Values values;
      evaluate(theta, pending, values);
      const T value = orientation * values[j];
      const Mask past = pending && is_past(value);
      const Mask short_of = pending && !past;
      at_low = select(short_of, value, select(past && last_side > T(0), T(0.5) * at_low, at_low));
      at_high =
          select(past, value, select(short_of && last_side < T(0), T(0.5) * at_high, at_high));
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
  Array<T, event_points> theta_;
  Array<Values, event_points> value_;
};

}  // namespace isoflow::detail
