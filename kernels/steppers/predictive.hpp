// Gustafsson's predictive control (1994). Each error estimate tells the length that the step should
// have had, and the next step follows the trend of those where they fall. On the way into a close
// approach, where SciPy's rule has every second attempt rejected, it has almost none.
#pragma once

#include <isoflow/kernels/steppers/control.hpp>

namespace isoflow::detail {

template <int ErrorOrder>
struct PredictiveControl : ErrorControl<ErrorOrder> {
  template <class T>
  struct State {
    static constexpr int fields = 3;
    T length;  // of the next attempt
    T growth;  // the most that the one after may grow by
    T ideal;   // the length that the last accepted step should have had
  };

  template <class M, class Job>
  ISOFLOW_FUNCTION static void start(const M& model, const Job& job, Member<M>& member) {
    ErrorControl<ErrorOrder>::start(model, job, member);
    member.control.ideal = member.control.length;
  }

  template <class M, class Job, class T>
  ISOFLOW_FUNCTION static MaskOf<T> update(const M& /*model*/, const Job& /*job*/,
                                           Member<M>& member, const Outcome<T>& outcome) {
    State<T>& state = member.control;
    const T digits = rough_log2(outcome.squared_error) * T(-0.5 / (ErrorOrder + 1));
    const T ratio = rough_exp2(clamped(digits, T(-2), T(3)));
    const T ideal = outcome.length * ratio;
    const T trend = clamped(ideal * rough_inverse(state.ideal), T(0.5), T(1));
    const T shrink = select(outcome.squared_error < T(1), T(0.2), T(0.8) * ratio);
    state.length = outcome.length *
                   select(outcome.accepted, min(T(0.8) * ratio * trend, state.growth), shrink);
    state.growth = select(outcome.accepted, T(10), T(1));
    state.ideal = select(outcome.accepted, ideal, state.ideal);
    return !outcome.accepted && state.length < shortest_step<T>(member.t);
  }
};

}  // namespace isoflow::detail
