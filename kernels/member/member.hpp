// All that a member carries from one attempt to the next; on a pack, each lane is a member.
#pragma once

#include <isoflow/kernels/abi/job.hpp>
#include <isoflow/kernels/member/model.hpp>

namespace isoflow::detail {

// Beside the values of Status.
inline constexpr int running_status = -1;
inline constexpr int vacant_status = status_count;

// The invariants' values at the start of the run, which projections aim at.
template <class T, int Count>
struct Anchors {
  Array<T, Count> initial;
  Array<T, Count> inverse;  // 1/initial, or NaN where that is too near zero to scale towards
};

// A field that the kernel does not need is never read, so it takes no register.
template <class M>
struct Member {
  using T = typename M::Scalar;
  using Wide = typename M::Wide;
  using Count = CountOf<T>;
  using Index = IndexOf<T>;
  using Stepper = typename M::Stepper;
  using Vector = decltype(std::declval<M&>().vector());
  static constexpr int vectors = 3 + Stepper::kept_rows;
  static constexpr bool looks_inside = M::searches || M::needs(need::outputs);
  static constexpr int origin_count = M::acts ? M::invariants : 0;
  static constexpr bool scales = M::held > 0 && M::needs(need::scaling);
  static constexpr bool cycles = M::held > 0 && M::needs(need::several);

  Vector x;
  Vector f;     // the right-hand side at x
  Vector pace;  // each variable's unit in the scaled metric
  decltype(std::declval<M&>().template vectors<Stepper::kept_rows>()) kept;
  decltype(std::declval<M&>().parameter_vector()) p;
  Anchors<T, M::held> anchors;
  Array<T, M::watched> event_values;
  T stalls;       // switches or actions in a row that took no time to speak of
  T diagnostics;  // a sum of distinct values from `diagnostic`
  typename Stepper::Control::template State<T> control;
  T turn;  // the place in a cycle of projections

  Count index;
  Index status;
  Wide t;
  Count accepted;
  Count attempts;
  Count evaluations;  // beyond the stepper's fixed number per attempt
  Count fallbacks;
  Index dropped;  // a Count would make the lean GPU kernels spill
  Index next_output;
  Wide next_output_time;

  struct {
    Wide direction, start, end;
  } own;
  struct {
    Wide next;     // the time that a step must land on
    Wide passed;   // timers have been dealt with up to here
    Wide settled;  // the end of the transient
  } stops;
  Array<T, origin_count> origins;  // the invariants' starting values, since an event last acted
  Array<Count, M::counted> counts;
  Array<T, M::peaks> peaks;
  Array<Wide, M::peaks> peak_times;
  T suspect;  // 1 if the step in hand may hold a peak
  Array<Wide, M::quadratures> quadratures;
  Array<Wide, M::indicators> growth;  // the logarithm of all that a tangent has been divided by
  T fli;

  // Takes its vectors from `model`, and initialises nothing.
  ISOFLOW_FUNCTION explicit Member(M& model)
      : x(model.vector()),
        f(model.vector()),
        pace(model.vector()),
        kept(model.template vectors<Stepper::kept_rows>()),
        p(model.parameter_vector()) {}

  // Makes it vacant, with numbers that idle lanes can compute on.
  ISOFLOW_FUNCTION void clear(const M& model) {
    for_each_field(model, *this, *this, [](const auto& /*same*/, auto& field) { field = 0; });
    status = vacant_status;
  }

  ISOFLOW_FUNCTION auto running() const { return status < Index(0); }

  template <class X, class Job>
  ISOFLOW_FUNCTION X direction(const Job& job) const {
    return M::own_spans ? convert<X>(own.direction) : job.schedule.direction.template as<X>();
  }
  template <class Job>
  ISOFLOW_FUNCTION Wide start(const Job& job) const {
    return M::own_spans ? own.start : Wide(job.schedule.start);
  }
  template <class Job>
  ISOFLOW_FUNCTION Wide end(const Job& job) const {
    return M::own_spans ? own.end : Wide(job.schedule.end);
  }
  template <class Job>
  ISOFLOW_FUNCTION T span(const Job& job) const {
    return M::own_spans ? convert<T>(own.end - own.start) : job.schedule.span.template as<T>();
  }

  // The system's time at the loop's.
  template <class Job>
  ISOFLOW_FUNCTION typename M::Time time(const Job& job, const Wide& along) const {
    return direction<typename M::Time>(job) * convert<typename M::Time>(along);
  }
  template <class Job>
  ISOFLOW_FUNCTION typename M::Time time(const Job& job) const {
    return time(job, t);
  }

  // Whether the transient is over.
  ISOFLOW_FUNCTION typename M::Mask is_counting() const {
    return M::transient ? convert<typename M::Mask>(t >= stops.settled) : typename M::Mask(true);
  }

  // These call visit(a's, b's). The first has what a team shares, and the second what each of its
  // threads has a copy of. With OutputsOnly they skip what writing an output does not read.
  template <bool OutputsOnly = false, class Visit>
  ISOFLOW_FUNCTION static void for_each_component(const M& model, const Member& a, Member& b,
                                                  Visit visit) {
    model.for_each([&](int i) {
      visit(a.x[i], b.x[i]);
      if constexpr (M::paced) visit(a.pace[i], b.pace[i]);
      if constexpr (!OutputsOnly) {
        visit(a.f[i], b.f[i]);
        for (int row = 0; row < Stepper::kept_rows; ++row) visit(a.kept[row][i], b.kept[row][i]);
      }
    });
    model.for_each_parameter([&](int i) { visit(a.p[i], b.p[i]); });
  }

  template <class Visit>
  ISOFLOW_FUNCTION static void for_each_accumulator(const Member& a, Member& b, Visit visit) {
    FixedShape<M::counted>{}.for_each([&](int j) { visit(a.counts[j], b.counts[j]); });
    FixedShape<M::peaks>{}.for_each([&](int j) {
      visit(a.peaks[j], b.peaks[j]);
      visit(a.peak_times[j], b.peak_times[j]);
    });
    if constexpr (M::peaks > 0) visit(a.suspect, b.suspect);
    FixedShape<M::quadratures>{}.for_each(
        [&](int j) { visit(a.quadratures[j], b.quadratures[j]); });
    FixedShape<M::indicators>{}.for_each([&](int j) { visit(a.growth[j], b.growth[j]); });
    if constexpr (M::extras().fli) visit(a.fli, b.fli);
  }

  template <bool OutputsOnly = false, class Visit>
  ISOFLOW_FUNCTION static void for_each_scalar(const Member& a, Member& b, Visit visit) {
    FixedShape<M::held>{}.for_each([&](int j) {
      visit(a.anchors.initial[j], b.anchors.initial[j]);
      if constexpr (scales) visit(a.anchors.inverse[j], b.anchors.inverse[j]);
    });
    if constexpr (cycles) visit(a.turn, b.turn);
    visit(a.index, b.index);
    visit(a.t, b.t);
    if constexpr (M::own_spans)
      visit(a.own.direction, b.own.direction), visit(a.own.start, b.own.start),
          visit(a.own.end, b.own.end);
    if constexpr (M::timed)
      visit(a.stops.next, b.stops.next), visit(a.stops.passed, b.stops.passed),
          visit(a.stops.settled, b.stops.settled);
    FixedShape<origin_count>{}.for_each([&](int j) { visit(a.origins[j], b.origins[j]); });
    if constexpr (M::accumulators) for_each_accumulator(a, b, visit);
    if constexpr (looks_inside) {
      visit(a.next_output, b.next_output);
      visit(a.next_output_time, b.next_output_time);
    }
    if constexpr (!OutputsOnly) {
      if constexpr (M::may_stall) visit(a.stalls, b.stalls);
      if constexpr (M::interrupts > 0) visit(a.diagnostics, b.diagnostics);
      FixedShape<M::interrupts>{}.for_each(
          [&](int j) { visit(a.event_values[j], b.event_values[j]); });
      a.control.for_each_field(b.control, visit);
      visit(a.status, b.status);
      visit(a.accepted, b.accepted);
      visit(a.attempts, b.attempts);
      if constexpr (looks_inside || Stepper::iterates) visit(a.evaluations, b.evaluations);
      if constexpr (scales) visit(a.fallbacks, b.fallbacks);
      if constexpr (M::held > 0) visit(a.dropped, b.dropped);
    }
  }

  template <bool OutputsOnly = false, class Visit>
  ISOFLOW_FUNCTION static void for_each_field(const M& model, const Member& a, Member& b,
                                              Visit visit) {
    for_each_component<OutputsOnly>(model, a, b, visit);
    for_each_scalar<OutputsOnly>(a, b, visit);
  }
};

namespace diagnostic {
inline constexpr int unresolved = 1;
inline constexpr int undefined = 2;
}  // namespace diagnostic

// Lanes have no integer operations, so the two flags are added and not or-ed.
template <class M>
ISOFLOW_FUNCTION void add_diagnostic(Member<M>& member, const typename M::Mask& lanes, int kind) {
  using T = typename M::Scalar;
  const auto is_new = member.diagnostics != T(kind) &&
                      member.diagnostics != T(diagnostic::unresolved + diagnostic::undefined);
  member.diagnostics += select(lanes && is_new, T(kind), T(0));
}

// The counter's next value, drawn once for all of a team's threads.
template <class M>
ISOFLOW_FUNCTION std::int64_t take_number(const M& model, unsigned long long& counter) {
  return model.sum(1, [&](int /*only*/) { return add_atomically(counter, 1); });
}

template <class Index>
ISOFLOW_FUNCTION Index status_code(Status status) {
  return Index(static_cast<int>(status));
}

template <class Count>
ISOFLOW_FUNCTION std::int64_t whole(const Count& counter, int at) {
  return static_cast<std::int64_t>(lane(counter, at));
}

template <class Count, class Mask>
ISOFLOW_FUNCTION void count_where(const Mask& mask, Count& counter, int amount = 1) {
  counter = select(convert<MaskOf<Count>>(mask), counter + Count(amount), counter);
}

}  // namespace isoflow::detail
