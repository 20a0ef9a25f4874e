// What steppers share. docs/steppers.md has the contract.
#pragma once

#include <isoflow/kernels/member/member.hpp>

namespace isoflow::detail {

template <class M>
struct Step {
  using T = typename M::Scalar;
  using Time = typename M::Time;
  Time t;
  T h;         // signed
  Time t_end;  // t + h might round to a time past the end of the run
  const T* x;
  MaskOf<T> active;
  const StepSettings* settings;
  MaskOf<T> may_cross = MaskOf<T>(true);  // an event or a switch

  ISOFLOW_FUNCTION Time after(const T& length) const { return t + convert<Time>(length); }
  ISOFLOW_FUNCTION Time at(const T& theta) const {
    return select(convert<MaskOf<Time>>(theta < T(1)), after(theta * h), t_end);
  }
};

template <class M, class Job>
ISOFLOW_FUNCTION Step<M> step_to(const Job& job, const Member<M>& member,
                                 const typename M::Wide& t_new, const typename M::Mask& active) {
  using T = typename M::Scalar;
  return {member.time(job),
          member.template direction<T>(job) * convert<T>(t_new - member.t),
          member.time(job, t_new),
          member.x,
          active,
          &job.settings};
}

// The same step, for a model of the visible variables.
template <class Visible, class M>
ISOFLOW_FUNCTION decltype(auto) seen_as(const Step<M>& step) {
  if constexpr (is_same_v<Visible, M>) {
    return step;
  } else {
    return Step<Visible>{step.t, step.h, step.t_end, step.x, step.active, step.settings};
  }
}

template <class T>
struct Trial {
  T squared_error = T(0);  // in units of the tolerance
  MaskOf<T> converged = MaskOf<T>(true);
  T evaluations = T(0);  // beyond the fixed number
};

// Adds what an interpolant's `at` returned.
template <class M>
ISOFLOW_FUNCTION void count_evaluations(Member<M>& member, const typename M::Mask& wanted,
                                        const typename M::Scalar& evaluations) {
  using T = typename M::Scalar;
  *member.evaluations += convert<CountOf<T>>(select(wanted, evaluations, T(0)));
}

// For an interpolant that takes none.
struct NoEvaluations {};
template <class M>
ISOFLOW_FUNCTION void count_evaluations(Member<M>& /*member*/, const typename M::Mask& /*wanted*/,
                                        NoEvaluations /*none*/) {}

template <class M>
ISOFLOW_OUTLINED void refresh_rates(M model, const typename M::Time& t, Member<M>& member,
                                    const typename M::Mask& lanes) {
  auto rate = model.vector();
  model.rhs(t, member.x, rate);
  model.copy_where(lanes, rate, member.f);
  count_where(lanes, *member.evaluations);
}

// Defaults for the less common traits.
struct StepperBase {
  static constexpr bool first_same_as_last = false;  // attempt() fills end_row itself
  static constexpr bool iterates = false;            // Trial::converged and evaluations matter
  static constexpr bool symplectic = false;
  static constexpr bool splits = false;          // needs a separable system
  static constexpr bool second_order = false;    // needs such a system
  static constexpr bool needs_jacobian = false;  // and its elimination, generated from the formulas
  static constexpr bool needs_series = false;    // generated too
  static constexpr NoiseKind noise = NoiseKind::none;
  static constexpr bool stratonovich = false;  // the calculus of the drift that it takes
  static constexpr bool needs_areas = false;
  static constexpr int past_terms = 0;  // if it takes delays: the value, and its nested_term()s
  static constexpr bool pools_outputs = false;
  static constexpr bool bounds_steps = false;  // has a ceiling() and a range() of its own
  // The largest h·|λ| at which it is stable, if it is explicit and adaptive.
  static constexpr double stability = 0;
  static constexpr int kept_rows = 0;
  static constexpr int attempt_vectors = 0;
  static constexpr int head = 0;  // of a series: the terms in double, if the others are single
  static constexpr int most_interleaved = 4;  // vectors in a pack
  template <class M>
  static constexpr int interpolant_evaluations = 0;

  // By how many digits its estimates are more cautious than DOP853's, at a tolerance of so many.
  static constexpr double slack(double /*digits*/) { return 0; }

  // A bound on sign·xᵢ inside the step, which spares the search for a peak.
  template <class M, class K, class T>
  ISOFLOW_FUNCTION static T ceiling(const Step<M>& /*step*/, const K& /*k*/, const T* /*y*/,
                                    int /*i*/, int /*sign*/) {
    return T(infinity);
  }

  // The middle control point of a parabola that follows xᵢ through the step.
  template <class M, class K, class T = typename M::Scalar>
  ISOFLOW_FUNCTION static T control_point(const Step<M>& step, const K& k, int i) {
    return M::Stepper::end_row >= 0 ? step.x[i] + T(0.5) * step.h * k[0][i] : step.x[i];
  }

  template <class M, class Job, class K>
  ISOFLOW_FUNCTION static void prepare(const M& /*model*/, const Job& /*job*/,
                                       Member<M>& /*member*/, K& /*k*/) {}
};

// Rows of a series, with the same again in single precision.
template <class T, class Rows, class NarrowRows>
struct SplitRows : Rows {
  NarrowRows tail;
  T digits = T(0);  // of the step that it allows
  MaskOf<T> in_double = MaskOf<T>(false);
  ISOFLOW_FUNCTION SplitRows() {}  // NOLINT(modernize-use-equals-default): stays uninitialised
};

// A team's rows are shared, and have no room for that.
template <class M>
inline constexpr bool splits_series = M::Stepper::head > 0 && !M::in_arena;

// A series keeps more at each order than the variables' coefficients.
template <class M>
ISOFLOW_FUNCTION auto work_space(M& model) {
  constexpr int width = series_width<typename M::System>;
  if constexpr (splits_series<M>) {
    using T = typename M::Scalar;
    return SplitRows<T, typename M::template Block<T, M::Stepper::rows, width>,
                     typename M::template Block<NarrowOf<T>, M::Stepper::order, width>>();
  } else if constexpr (width > 0) {
    return model.template block<typename M::Scalar, M::Stepper::rows>(Constant<width>{});
  } else {
    return model.template vectors<M::Stepper::rows>();
  }
}

// A bound on sign·xᵢ inside the step, or −∞ if it only rises or only falls, from the rates at the
// stages.
template <int Stages, class M, class K, class T>
ISOFLOW_FUNCTION T ceiling_from_stages(const Step<M>& step, const K& k, const T* y, int i,
                                       int sign) {
  T least = k[0][i], most = least;
  unroll<Stages>([&](int done) {
    least = min(k[done + 1][i], least);
    most = max(k[done + 1][i], most);
  });
  const T margin = T(0.25) * (most - least);
  const T one = T(sign) * step.h * (least - margin), other = T(sign) * step.h * (most + margin);
  const T rise = max(one, other), fall = -min(one, other);
  const T top = min(T(sign) * step.x[i] + rise, T(sign) * y[i] + fall);
  return select(rise > T(0) && fall > T(0), top, T(-infinity));
}

template <int Stages, class M, class K, class T>
ISOFLOW_FUNCTION void range_from_stages(const Step<M>& step, const K& k, const T* y, int i, T& low,
                                        T& high) {
  low = min(min(step.x[i], y[i]), -ceiling_from_stages<Stages>(step, k, y, i, -1));
  high = max(max(step.x[i], y[i]), ceiling_from_stages<Stages>(step, k, y, i, 1));
}

// atol + rtol·size, the error allowed in component i.
template <class T>
ISOFLOW_FUNCTION T tolerance_of(const StepSettings& settings, int i, const T& size) {
  return settings.atol[i].as<T>() + settings.rtol.as<T>() * size;
}

template <class M, class T>
ISOFLOW_FUNCTION T tolerance_over(const Step<M>& step, const T* y, int i) {
  return tolerance_of(*step.settings, i, max(abs(step.x[i]), abs(y[i])));
}

// h over the tolerance. With h inside, squares of errors stay in range whatever the units.
template <class M, class T>
ISOFLOW_FUNCTION T error_weight(const Step<M>& step, const T* y, int i) {
  return step.h * rough_inverse(tolerance_over(step, y, i));
}

// The same, for a stepper that need not take SciPy's steps.
template <class M, class T>
ISOFLOW_FUNCTION T crude_error_weight(const Step<M>& step, const T* y, int i) {
  return step.h * crude_inverse(tolerance_over(step, y, i));
}

}  // namespace isoflow::detail
