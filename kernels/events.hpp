// Finds the zero crossings of event functions within an accepted step.
//
// Signs at a step's ends miss pairs of roots. So each function is sampled at nine points of an
// interval, which fixes a polynomial (exactly, for a function linear in the state), and the sign
// changes of its Bernstein coefficients bound the number of roots. Intervals are halved until that
// bound is one; the root is then refined on the function itself.
#pragma once

#include <isoflow/kernels/projection/project.hpp>
#include <isoflow/kernels/steppers/stepper.hpp>

namespace isoflow::detail {

// Chebyshev–Lobatto points on [0, 1], and the matrix from values there to Bernstein coefficients.
struct EventGrid {
  static constexpr double c[9] = {
      0,   0.038060233744356624, 0.14644660940672624, 0.30865828381745514,
      0.5, 0.6913417161825449,   0.8535533905932737,  0.9619397662556434,
      1.0};
  static constexpr double a[9][9] = {
      {1.0, 0, 0, 0, 0, 0, 0, 0, 0},
      {-4.375, 6.568535592272045, -1.7071067811865475, 0.8099572022108875, -0.5, 0.3616156730429224,
       -0.2928932188134525, 0.259891532474145, -0.125},
      {9.75, -18.25275486114713, 14.22828282092095, -7.581239029125371, 4.857142857142857,
       -3.570028757024018, 2.914574321936191, -2.5959773527034806, 1.25},
      {-12.767857142857142, 25.51152560426028, -25.112909700267398, 23.09799209414256,
       -17.071428571428573, 13.306068923678326, -11.172804585446888, 10.084413377918832, -4.875},
      {10.214285714285714, -20.91764997160261, 22.4, -24.7966357426831, 27.2, -24.7966357426831,
       22.4, -20.91764997160261, 10.214285714285714},
      {-4.875, 10.084413377918832, -11.172804585446888, 13.306068923678326, -17.071428571428573,
       23.09799209414256, -25.112909700267398, 25.51152560426028, -12.767857142857142},
      {1.25, -2.5959773527034806, 2.914574321936191, -3.570028757024018, 4.857142857142857,
       -7.581239029125371, 14.22828282092095, -18.25275486114713, 9.75},
      {-0.125, 0.259891532474145, -0.2928932188134525, 0.3616156730429224, -0.5, 0.8099572022108875,
       -1.7071067811865475, 6.568535592272045, -4.375},
      {0, 0, 0, 0, 0, 0, 0, 0, 1.0}};
};

template <class M, class Curve, class Job>
class EventSearch {
  using T = typename M::Scalar;
  using Mask = typename M::Mask;
  using Wide = typename M::Wide;
  using Values = Array<T, M::events>;
  static constexpr int points = 9;

 public:
  ISOFLOW_FUNCTION EventSearch(const M& model, const Job& job, Member<M>& member,
                               const Step<M>& step, const Curve& curve, const Wide& t_new)
      : model_(model), job_(job), member_(member), step_(step), curve_(curve), t_new_(t_new) {}

  // Logs the step's events, and returns the fraction of it at which the member stops, or infinity.
  ISOFLOW_OUTLINED T run(Mask pending) {
    // A function that is all noise would be halved for ever.
    constexpr int max_rounds = 400;
    const T narrowest = T(sqrt(epsilon<T>()));
    T from(0);
    T width(1);
    T stop(infinity);
    for (int round = 0; any(pending); ++round) {
      const T to = min(from + width, T(1));
      sample(from, to, pending);
      const Mask split =
          round < max_rounds ? pending && width > narrowest && ambiguous() : Mask(false);
      const Mask settled = pending && !split;
      if (any(settled)) {
        stop = min(log_crossings(settled), stop);
        for (int j = 0; j < M::events; ++j)
          member_.event_values[j] = select(settled, value_[points - 1][j], member_.event_values[j]);
      }
      from = select(settled, to, from);
      width *= select(split, T(0.5), T(2));
      pending = pending && from < T(1) && !(stop <= T(1));
    }
    return stop;
  }

  ISOFLOW_FUNCTION Wide time_at(const T& theta) const {
    const Wide fraction = convert<Wide>(theta);
    return select(fraction < Wide(1), min(member_.t + fraction * (t_new_ - member_.t), t_new_),
                  t_new_);
  }

  ISOFLOW_OUTLINED void projected_state(const T& theta, const Mask& wanted, T* state) const {
    project(model_, job_.projection, member_, interpolate(theta, wanted, state), wanted, state);
  }

 private:
  // Returns the time there.
  ISOFLOW_OUTLINED typename M::Time interpolate(const T& theta, const Mask& wanted,
                                                T* state) const {
    count_evaluations(member_, wanted, curve_.at(model_, select(wanted, theta, T(0)), state));
    return step_.at(theta);
  }

  ISOFLOW_FUNCTION void evaluate(const T& theta, const Mask& wanted, Values& values) const {
    auto state = M(model_).vector();
    model_.event_values(interpolate(theta, wanted, state), state, values.data);
  }

  // The first value is carried over, so that a root on a boundary is seen exactly once.
  ISOFLOW_FUNCTION void sample(const T& from, const T& to, const Mask& wanted) {
    unroll<points>([&](auto point) {
      constexpr int k = decltype(point)::value;
      theta_[k] = k == points - 1 ? to : from + T(node<EventGrid, k>) * (to - from);
    });
    value_[0] = member_.event_values;
    for (int k = 1; k < points; ++k) evaluate(theta_[k], wanted, value_[k]);
  }

  // Where some function may have more than one root, counting those on the interval's ends.
  ISOFLOW_FUNCTION Mask ambiguous() const {
    Mask result(false);
    for (int j = 0; j < M::events; ++j) {
      T changes(0);
      T last_sign(0);
      unroll<points>([&](auto row) {
        const T next_sign = sign(combine<EventGrid, decltype(row)::value, T>(value_, j));
        changes += select(next_sign * last_sign < T(0), T(1), T(0));
        last_sign = select(next_sign == T(0), last_sign, next_sign);
      });
      const Mask zero_end = value_[0][j] == T(0) || value_[points - 1][j] == T(0);
      result = result || changes > select(zero_end, T(0), T(1));
    }
    return result;
  }

  // Returns the earliest stopping root, or infinity.
  ISOFLOW_FUNCTION T log_crossings(const Mask& settled) {
    Values root;
    T stop(infinity);
    for (int j = 0; j < M::events; ++j) {
      const EventRule rule = M::System::event_rule(j);
      const T& first = value_[0][j];
      const T& last = value_[points - 1][j];
      Mask crosses(false);
      if (rule.direction >= 0) crosses = crosses || (first < T(0) && last >= T(0));
      if (rule.direction <= 0) crosses = crosses || (first > T(0) && last <= T(0));
      crosses = crosses && settled;
      root[j] = any(crosses) ? select(crosses, refine(j, crosses), T(infinity)) : T(infinity);
      if (rule.stop) stop = min(root[j], stop);
    }
    for (int j = 0; j < M::events; ++j) {
      const Mask happens = root[j] <= min(stop, T(1));
      if (any(happens)) log(j, root[j], happens);
    }
    return stop;
  }

  // The Illinois method, with bisection mixed in once it is slow. Returns the side past the root.
  ISOFLOW_FUNCTION T refine(int j, Mask pending) const {
    const T orientation = -sign(value_[0][j]);  // makes the function rise
    T low = theta_[0];
    T high = theta_[1];
    T at_low = orientation * value_[0][j];
    T at_high = orientation * value_[1][j];
    for (int k = 2; k < points; ++k) {
      const Mask further = !(at_high >= T(0));
      low = select(further, high, low);
      at_low = select(further, at_high, at_low);
      high = select(further, theta_[k], high);
      at_high = select(further, orientation * value_[k][j], at_high);
    }
    T last_side(0);
    for (int iteration = 0; iteration < 200; ++iteration) {
      const T resolution = T(epsilon<T>()) * high;
      pending = pending && at_high > T(0) && high - low > T(3) * resolution;
      if (!any(pending)) break;
      const bool bisect = iteration > 10 && iteration % 2 == 0;
      const T fraction = bisect ? T(0.5) : at_low / (at_low - at_high);
      const T theta = min(max(low + fraction * (high - low), low + resolution), high - resolution);
      Values values;
      evaluate(theta, pending, values);
      const T value = orientation * values[j];
      const Mask past = pending && value >= T(0);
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

  ISOFLOW_FUNCTION void log(int j, const T& theta, const Mask& happens) const {
    auto state = M(model_).vector();
    projected_state(theta, happens, state);
    const Wide t = Wide(job_.schedule.direction.wide) * time_at(theta);
    for_each_lane(happens, [&](int at) {
      const std::int64_t slot = take_number(model_, job_.counters->events);
      if (slot >= static_cast<std::int64_t>(job_.events.capacity))
        return;  // the host sees the count, and makes room
      double* row = job_.events.rows + slot * (event_header + model_.size());
      model_.once([&] {
        row[0] = lane(member_.index, at);
        row[1] = j;
        row[2] = lane(t, at);
      });
      model_.for_each([&](int i) { row[event_header + i] = lane(state[i], at); });
    });
  }

  const M& model_;
  const Job& job_;
  Member<M>& member_;
  const Step<M>& step_;
  const Curve& curve_;
  Wide t_new_;
  Array<T, points> theta_;
  Array<Values, points> value_;
};

}  // namespace isoflow::detail
