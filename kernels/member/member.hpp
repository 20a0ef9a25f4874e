// All that a member carries from one attempt to the next; on a pack, each lane is a member.
#pragma once

#include <isoflow/kernels/abi/job.hpp>
#include <isoflow/kernels/member/model.hpp>

namespace isoflow::detail {

// Beside the values of Status.
inline constexpr int running_status = -1;
inline constexpr int vacant_status = status_count;

template <class M>
struct MemberVectors {
  using Vector = decltype(declval<M&>().vector());
  Vector x;
  Vector f;  // the right-hand side at x
  decltype(declval<M&>().template vectors<M::Stepper::kept_rows>()) kept;
  decltype(declval<M&>().parameter_vector()) p;

  ISOFLOW_FUNCTION explicit MemberVectors(M& model)
      : x(model.vector()),
        f(model.vector()),
        kept(model.template vectors<M::Stepper::kept_rows>()),
        p(model.parameter_vector()) {}
};

template <class M>
struct Position {
  static constexpr int fields = 2;
  CountOf<typename M::Scalar> index;
  typename M::Wide t;
};

// What writing an output does not read.
template <class M>
struct StepHistory {
  using Count = CountOf<typename M::Scalar>;

  static constexpr int fields = 5;
  typename M::Stepper::Control::template State<typename M::Scalar> control;
  IndexOf<typename M::Scalar> status;
  Count accepted;
  Count attempts;
  // Beyond the stepper's fixed number per attempt.
  IfUsed<M::looks_inside || M::Stepper::iterates, Count> evaluations;
};

template <class M>
struct MemberFields : MemberVectors<M>, Position<M>, StepHistory<M>, FeatureStates<M> {
  ISOFLOW_FUNCTION explicit MemberFields(M& model)
      : MemberVectors<M>(model), FeatureStates<M>(model) {}
};

template <class M>
struct Member : MemberFields<M> {
  using T = typename M::Scalar;
  using Wide = typename M::Wide;
  static constexpr int vectors = 2 + M::Stepper::kept_rows + FeatureStates<M>::feature_vectors;

  // Takes its vectors from `model`, and initialises nothing.
  ISOFLOW_FUNCTION explicit Member(M& model) : MemberFields<M>(model) {
    static_assert(sizeof(Member) == sizeof(MemberFields<M>) &&
                      (ScalarTraits<T>::width == 1 || M::in_arena ||
                       sizeof(Member) == sizeof(MemberVectors<M>) + sizeof(Position<M>) +
                                             sizeof(StepHistory<M>) + sizeof(FeatureStates<M>)),
                  "a field here would not be saved; put it in its feature's state");
  }

  // Makes it vacant, with numbers that idle lanes can compute on.
  ISOFLOW_FUNCTION void clear(const M& model) {
    for_each_field(model, *this, *this, [](const auto& /*same*/, auto& field) { field = 0; });
    this->status = vacant_status;
  }

  ISOFLOW_FUNCTION auto running() const { return this->status < IndexOf<T>(0); }

  template <class X, class Job>
  ISOFLOW_FUNCTION X direction(const Job& job) const {
    return M::own_spans ? convert<X>(this->clock.own->direction)
                        : job.schedule.direction.template as<X>();
  }
  template <class Job>
  ISOFLOW_FUNCTION Wide start(const Job& job) const {
    return M::own_spans ? this->clock.own->start : Wide(job.schedule.start);
  }
  template <class Job>
  ISOFLOW_FUNCTION Wide end(const Job& job) const {
    return M::own_spans ? this->clock.own->end : Wide(job.schedule.end);
  }
  template <class Job>
  ISOFLOW_FUNCTION T span(const Job& job) const {
    return M::own_spans ? convert<T>(this->clock.own->end - this->clock.own->start)
                        : job.schedule.span.template as<T>();
  }

  // Too short to matter, even at t = 0. The span may be far longer than any member needs.
  template <class Job>
  ISOFLOW_FUNCTION Wide instant(const Job& job) const {
    return Wide(1e-20) * min(end(job) - start(job), Wide(1));
  }

  // The system's time at the loop's.
  template <class Job>
  ISOFLOW_FUNCTION typename M::Time time(const Job& job, const Wide& along) const {
    return direction<typename M::Time>(job) * convert<typename M::Time>(along);
  }
  template <class Job>
  ISOFLOW_FUNCTION typename M::Time time(const Job& job) const {
    return time(job, this->t);
  }

  // Whether the transient is over.
  ISOFLOW_FUNCTION typename M::Mask is_counting() const {
    return M::transient ? convert<typename M::Mask>(this->t >= this->clock.stops->settled)
                        : typename M::Mask(true);
  }

  // These call visit(a's, b's). The first has what a team shares, and the second what each of its
  // threads has a copy of. With OutputsOnly they skip what writing an output does not read.
  template <bool OutputsOnly = false, class Visit>
  ISOFLOW_FUNCTION static void for_each_component(const M& model, const Member& a, Member& b,
                                                  Visit visit) {
    const auto& [state, rates, rows, constants] = static_cast<const MemberVectors<M>&>(a);
    const auto vector = [&](const T* from, T* to) {
      model.for_each([&](int i) { visit(from[i], to[i]); });
    };
    vector(state, b.x);
    if constexpr (!OutputsOnly) {
      vector(rates, b.f);
      for (int row = 0; row < M::Stepper::kept_rows; ++row) vector(rows[row], b.kept[row]);
    }
    const T* parameters = constants;
    model.for_each_parameter([&](int i) { visit(parameters[i], b.p[i]); });
    detail::for_each_field<FeatureStates<M>>(a, b, [&](const auto& from, auto& to) {
      if constexpr (is_row<remove_cvref_t<decltype(from)>>) vector(from, to);
    });
  }

  template <bool OutputsOnly = false, class Visit>
  ISOFLOW_FUNCTION static void for_each_scalar(const Member& a, Member& b, Visit visit) {
    detail::for_each_field<Position<M>>(a, b, visit);
    if constexpr (!OutputsOnly) detail::for_each_field<StepHistory<M>>(a, b, visit);
    detail::for_each_field<FeatureStates<M>>(a, b, [&](const auto& from, auto& to) {
      if constexpr (!is_row<remove_cvref_t<decltype(from)>>) visit(from, to);
    });
  }

  template <bool OutputsOnly = false, class Visit>
  ISOFLOW_FUNCTION static void for_each_field(const M& model, const Member& a, Member& b,
                                              Visit visit) {
    for_each_component<OutputsOnly>(model, a, b, visit);
    for_each_scalar<OutputsOnly>(a, b, visit);
  }
};

// The counter's next value, drawn once for all of a team's threads.
template <class M>
ISOFLOW_FUNCTION int64_t take_number(const M& model, unsigned long long& counter) {
  return model.sum(1, [&](int /*only*/) { return add_atomically(counter, 1); });
}

template <class Index>
ISOFLOW_FUNCTION Index status_code(Status status) {
  return Index(static_cast<int>(status));
}

template <class Count>
ISOFLOW_FUNCTION int64_t whole(const Count& counter, int at) {
  return static_cast<int64_t>(lane(counter, at));
}

// Writes the values on lane `at` to the member's row of accumulators, from that column on.
template <class M, class Job, class Value, int Count>
ISOFLOW_FUNCTION void store_accumulators(const M& model, const Job& job, const Member<M>& member,
                                         int at, int column, const Array<Value, Count>& values) {
  if constexpr (Count > 0) {
    model.once([&] {
      for (int j = 0; j < Count; ++j)
        job.accumulators(whole(member.index, at), column + j) =
            static_cast<double>(lane(values[j], at));
    });
  }
}

template <class Count, class Mask>
ISOFLOW_FUNCTION void count_where(const Mask& mask, Count& counter, int amount = 1) {
  counter = select(convert<MaskOf<Count>>(mask), counter + Count(amount), counter);
}

}  // namespace isoflow::detail
