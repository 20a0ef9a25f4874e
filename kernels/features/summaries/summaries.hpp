// What a member gathers for its summaries, from the end of its transient on. Its row of
// job.accumulators is laid out by Extras.
#pragma once

#include <isoflow/kernels/features/events/samples.hpp>
#include <isoflow/kernels/features/tangents/tangents.hpp>

namespace isoflow::detail {

template <class M, class Job>
ISOFLOW_FUNCTION void clear_accumulators(const M& model, const Job& job, Member<M>& member,
                                         const typename M::Mask& lanes) {
  constexpr Extras extras = M::extras();
  Member<M>::for_each_accumulator(member, member,
                                  [](const auto& /*same*/, auto& field) { field = 0; });
  for_each_lane(lanes, [&](int at) {
    model.once([&] {
      for (int i = extras.unresolved_at(); i < extras.accumulators(); ++i) {
        const bool is_peak = i >= extras.peak_at() && i < extras.peak_time_at();
        job.accumulators(whole(member.index, at), i) = is_peak ? -infinity : not_a_number;
      }
    });
  });
}

// At the start, and Again where the transient ends.
template <bool Again, class M, class Job>
ISOFLOW_RARE void begin_summaries(const M& model, const Job& job, Member<M>& member,
                                  const typename M::Mask& lanes) {
  using T = typename M::Scalar;
  using Wide = typename M::Wide;
  constexpr Extras extras = M::extras();
  const auto wide = convert<typename M::WideMask>(lanes);
  if constexpr (M::indicators > 0) orthonormalise(model, member, lanes);
  for (int v = 0; v < M::indicators; ++v)
    member.growth[v] = select(wide, Wide(0), member.growth[v]);
  if constexpr (extras.fli) member.fli = select(lanes, T(0), member.fli);
  for (int j = 0; j < M::peaks; ++j) member.peaks[j] = select(lanes, T(-infinity), member.peaks[j]);
  if constexpr (M::hidden > 0) {
    T* hidden = member.x + extras.variables;
    model.once([&] {
      for (int i = 0; i < extras.tangent_at(0); ++i) hidden[i] = select(lanes, T(0), hidden[i]);
      // MEGNO divides by its clock, so that starts a little after zero.
      T& clock = hidden[extras.megno ? extras.megno_at() : 0];
      if (extras.megno)
        clock =
            select(lanes, T(1e-10) * member.template direction<T>(job) * member.span(job), clock);
    });
  }
  if (M::timed && !Again) return;
  const Wide t = member.template direction<Wide>(job) * member.t;
  for_each_lane(lanes, [&](int at) {
    model.once(
        [&] { job.accumulators(whole(member.index, at), extras.opened_at()) = lane(t, at); });
  });
}

// The member's own record of peaks is of the ends of its steps. NaN stays once it has come.
template <class M, class Job>
ISOFLOW_FUNCTION void note_peaks(const M& model, const Job& job, Member<M>& member,
                                 const typename M::Mask& lanes) {
  Array<typename M::Scalar, M::peaks> values;
  model.peak_values(member.time(job), member.x, values.data);
  for (int j = 0; j < M::peaks; ++j) {
    const auto higher = lanes && member.is_counting() && !(values[j] <= member.peaks[j]) &&
                        member.peaks[j] >= typename M::Scalar(-infinity);
    member.peaks[j] = select(higher, values[j], member.peaks[j]);
    member.peak_times[j] =
        select(convert<typename M::WideMask>(higher), member.t, member.peak_times[j]);
  }
}

// Peaks within steps go straight to the row. The order in which they come makes no difference, so
// a lane may put a step aside to be searched later.
template <class M, class Job>
ISOFLOW_FUNCTION void offer_peak(const M& model, const Job& job, const Member<M>& member, int at,
                                 int j, double value, double along) {
  const double direction = lane(member.template direction<typename M::Wide>(job), at);
  model.once([&] {
    double& best = job.accumulators(whole(member.index, at), M::extras().peak_at() + j);
    double& when = job.accumulators(whole(member.index, at), M::extras().peak_time_at() + j);
    if (!(best >= -infinity) || value < best || (value == best && along >= direction * when))
      return;
    best = value;
    when = direction * along;
  });
}

// Whether a step may hold a new record inside. Only a variable's can be ruled out in advance.
template <class M, class K>
ISOFLOW_FUNCTION typename M::Mask may_peak(const M& model, const Member<M>& member,
                                           [[maybe_unused]] const Step<M>& step,
                                           [[maybe_unused]] const K& k, [[maybe_unused]] In<M> y) {
  typename M::Mask suspect(false);
  model.sync();
  unroll<M::peaks>([&](auto peak) {
    constexpr int j = decltype(peak)::value;
    constexpr int code = M::System::peak_variable(j);  // ±(its number + 1), or 0
    if constexpr (code == 0) {
      suspect = typename M::Mask(true);
    } else {
      constexpr int sign = code < 0 ? -1 : 1;
      suspect = suspect || M::Stepper::ceiling(step, k, y, sign * code - 1, sign) > member.peaks[j];
    }
  });
  model.sync();
  return suspect && member.is_counting();
}

// Clenshaw and Curtis's weights on the points of EventGrid.
struct QuadratureWeights {
  static constexpr double a[1][9] = {{1.0 / 126, 0.07310932460800908, 44.0 / 315,
                                      0.1808589293602449, 62.0 / 315, 0.1808589293602449,
                                      44.0 / 315, 0.07310932460800908, 1.0 / 126}};
};

// Adds the integrals over the step up to the fraction `last`, halving until the samples resolve
// them.
template <class M, class Curve>
ISOFLOW_OUTLINED void add_quadratures(M model, Member<M>& member, const Step<M>& step,
                                      const Curve& curve, const typename M::Scalar& last) {
  using T = typename M::Scalar;
  auto state = model.vector();
  Array<Array<T, M::quadratures>, event_points> values;
  Array<T, event_points> points;
  unroll<event_points>([&](auto k) { points[k] = T(node<EventGrid, decltype(k)::value>); });
  T from(0), width(1);
  for (auto pending = step.active && member.is_counting(); any(pending);) {
    const T to = min(from + width, last);
    for (int k = 0; k < event_points; ++k) {
      const T theta = select(pending, from + points[k] * (to - from), T(0));
      count_evaluations(member, pending, curve.at(model, theta, state));
      model.call([&](auto... /*team*/) {
        model.system->integrands(step.at(theta), static_cast<const T*>(state), model.p,
                                 values[k].data);
      });
    }
    typename M::Mask rough(false);
    for (int j = 0; j < M::quadratures; ++j) {
      const T size = abs(values[0][j]) + abs(values[4][j]) + abs(values[8][j]);
      rough = rough || T(1e-3) * tail_of<T>(values, j) > tolerance_of(*step.settings, 0, size);
    }
    const auto split = pending && rough && width > T(1.0 / 1024);
    const auto settled = pending && !split;
    for (int j = 0; j < M::quadratures; ++j)
      member.quadratures[j] += convert<typename M::Wide>(select(
          settled, step.h * (to - from) * combine<QuadratureWeights, 0, T>(values, j), T(0)));
    width = select(split, T(0.5) * (to - from), T(2) * width);
    from = select(settled, to, from);
    pending = pending && from < last;
  }
}

template <class M, class Job>
ISOFLOW_FUNCTION void store_accumulators(const M& model, const Job& job, const Member<M>& member,
                                         int at) {
  constexpr Extras extras = M::extras();
  const std::int64_t index = whole(member.index, at);
  for (int j = 0; j < M::peaks; ++j)
    offer_peak(model, job, member, at, j, lane(member.peaks[j], at),
               lane(member.peak_times[j], at));
  model.for_each([&](int i) {
    if (i >= extras.variables)
      job.accumulators(index, i - extras.variables) = lane(member.x[i], at);
  });
  model.once([&] {
    const auto store = [&](int column, const auto& values, int count) {
      for (int j = 0; j < count; ++j)
        job.accumulators(index, column + j) = static_cast<double>(lane(values[j], at));
    };
    store(0, member.quadratures, M::quadratures);
    store(extras.count_at(), member.counts, M::counted);
    store(extras.growth_at(), member.growth, M::indicators);
    store(extras.fli_at(), &member.fli, extras.fli ? 1 : 0);
  });
}

}  // namespace isoflow::detail
