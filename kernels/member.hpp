// All that a member carries from one attempt to the next; on a pack, each lane is a member.
#pragma once

#include <isoflow/kernels/job.hpp>
#include <isoflow/kernels/model.hpp>

namespace isoflow::detail {

inline constexpr int running_status = -1;

// The invariants' values at the start of the run, which projections aim at.
template <class T, int Count>
struct Anchors {
  Array<T, Count> initial;
  Array<T, Count> inverse;  // 1/initial, or NaN where that is too near zero to scale towards
};

template <class M>
struct Member {
  using T = typename M::Scalar;
  using Wide = typename M::Wide;
  using Vector = decltype(std::declval<M&>().vector());

  Vector x;
  Vector f;  // the right-hand side at x
  decltype(std::declval<M&>().parameter_vector()) p;
  Vector pace;  // each variable's greatest rate, for the scaled metric
  Anchors<T, M::invariants> anchors;
  Array<T, M::events> event_values;
  T growth;  // the most that the next step may grow by
  T turn;    // the place in a cycle of projections

  Wide index;
  Wide status;
  Wide t;
  Wide control;  // the controller's state: a step size or a step density
  Wide accepted;
  Wide attempts;
  Wide evaluations;  // beyond the stepper's fixed number per attempt
  Wide fallbacks;
  Wide dropped;
  Wide next_output;
  Wide next_output_time;

  // Takes its storage from `model`, and starts idle.
  ISOFLOW_FUNCTION explicit Member(M& model)
      : x(model.vector()), f(model.vector()), p(model.parameter_vector()), pace(model.vector()) {
    for_each_field(model, *this, *this, [](const auto& /*same*/, auto& field) { field = 0; });
  }

  ISOFLOW_FUNCTION auto running() const { return status < Wide(0); }

  // visit(a's, b's) for the fields that writing an output reads.
  template <class Visit>
  ISOFLOW_FUNCTION static void for_each_output_field(const M& model, const Member& a, Member& b,
                                                     Visit visit) {
    model.for_each([&](int i) {
      visit(a.x[i], b.x[i]);
      if constexpr (M::invariants > 0) visit(a.pace[i], b.pace[i]);
    });
    model.for_each_parameter([&](int i) { visit(a.p[i], b.p[i]); });
    FixedShape<M::invariants>{}.for_each([&](int j) {
      visit(a.anchors.initial[j], b.anchors.initial[j]);
      visit(a.anchors.inverse[j], b.anchors.inverse[j]);
    });
    visit(a.turn, b.turn);
    visit(a.index, b.index);
    visit(a.t, b.t);
    visit(a.next_output, b.next_output);
    visit(a.next_output_time, b.next_output_time);
  }

  template <class Visit>
  ISOFLOW_FUNCTION static void for_each_field(const M& model, const Member& a, Member& b,
                                              Visit visit) {
    for_each_output_field(model, a, b, visit);
    model.for_each([&](int i) { visit(a.f[i], b.f[i]); });
    FixedShape<M::events>{}.for_each([&](int j) { visit(a.event_values[j], b.event_values[j]); });
    visit(a.growth, b.growth);
    visit(a.status, b.status);
    visit(a.control, b.control);
    visit(a.accepted, b.accepted);
    visit(a.attempts, b.attempts);
    visit(a.evaluations, b.evaluations);
    visit(a.fallbacks, b.fallbacks);
    visit(a.dropped, b.dropped);
  }
};

template <class M>
ISOFLOW_OUTLINED void move_lane(const M& model, const Member<M>& source, int from,
                                Member<M>& target, int to) {
  Member<M>::for_each_field(model, source, target,
                            [&](const auto& a, auto& b) { set_lane(b, to, lane(a, from)); });
}

template <class Wide>
ISOFLOW_FUNCTION Wide status_code(Status status) {
  return Wide(static_cast<int>(status));
}

template <class Wide>
ISOFLOW_FUNCTION std::int64_t whole(const Wide& counter, int at) {
  return static_cast<std::int64_t>(lane(counter, at));
}

template <class Wide, class Mask>
ISOFLOW_FUNCTION void count_where(const Mask& mask, Wide& counter, int amount = 1) {
  counter = select(convert<MaskOf<Wide>>(mask), counter + Wide(amount), counter);
}

}  // namespace isoflow::detail
