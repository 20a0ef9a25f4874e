// Events and extremes within a noisy step. Over one step a function of the state is a Brownian
// bridge, for which the chance of a passage, its time and the greatest value have known laws.
#pragma once

#include <isoflow/kernels/features/events/search.hpp>
#include <isoflow/kernels/features/noise/bridge.hpp>

namespace isoflow::detail {

template <class M, class Job>
class PassageSearch {
  using T = typename M::Scalar;
  using Mask = typename M::Mask;
  using Wide = typename M::Wide;
  static constexpr double largest_draw = 22.2;  // of the exponential

 public:
  ISOFLOW_FUNCTION PassageSearch(const M& model, const Job& job, Member<M>& member,
                                 const BridgeCurve<M, Job>& curve, const Wide& t_new)
      : model_(model), job_(job), member_(member), curve_(curve), step_(curve.step), t_new_(t_new) {
    model.call([&](auto... /*team*/) {
      model.system->spreads(step_.t, step_.x, model.p, variances_.data);
    });
    for (int j = 0; j < M::watched; ++j) variances_[j] *= abs(step_.h);
  }

  // Logs the step's events.
  ISOFLOW_FUNCTION Ending<M> run() {
    Ending<M> ending;
    if constexpr (M::events > 0) find_events(ending);
    if constexpr (M::peaks > 0) find_peaks(step_.active && min(ending.stop, ending.cut) > T(1));
    return ending;
  }

  // Ends the step at θ, where its event is. The rest of its noise is left for the next one.
  ISOFLOW_OUTLINED static void end_early(M model, const Job& job, Member<M>& member,
                                         const BridgeCurve<M, Job>& curve, const T& theta,
                                         const Mask& lanes, const Wide& t_new, T* y) {
    T* const p = member.p;
    auto state = model.vector();
    curve.with_heights(model, select(lanes, theta, T(0)), noise_row(model, p, NoiseRow::at_event),
                       state);
    project<false>(model, job.projection, member, curve.step, theta, lanes, state);
    model.copy_where(lanes, state, y);
    const T deviation = T(area_deviation) * sqrt(abs(convert<T>(cell_end(job, member) - t_new)));
    for_each_noise(model, [&](int j) {
      const auto row = [&](NoiseRow which) -> T& { return noise_row(model, p, which)[j]; };
      row(NoiseRow::increment_left) +=
          select(lanes, (T(1) - theta) * row(NoiseRow::increment) - row(NoiseRow::at_event), T(0));
      row(NoiseRow::area_left) =
          select(lanes, deviation * normals_in_step(job, member, j, Draw::area_left)[0],
                 row(NoiseRow::area_left));
    });
  }

 private:
  // One exponential serves all, so that a greatest value and an event at a level agree.
  ISOFLOW_FUNCTION T exponential() {
    if (!has_drawn_) normals_ = normals_in_step(job_, member_, 0, Draw::passage);
    has_drawn_ = true;
    return T(0.5) * (square(normals_[0]) + square(normals_[1]));
  }

  // θ/(1 − θ) is inverse Gaussian, drawn as Michael, Schucany and Haas do. With no noise it is the
  // chord's root.
  ISOFLOW_FUNCTION T passage_time(const T& before, const T& after, const T& variance) {
    exponential();
    const T a = abs(before), b = max(abs(after), T(1e-6 * epsilon<T>()) * a) + tiny<T>();
    const T q = min(T(0.5) * square(normals_[2]) * (variance / a) / b, T(1e15));
    const T stretch = select(variance > T(0), T(1) + q + sqrt(q * (q + T(2))), T(1));
    const Mask is_early =
        T(0.5) * erfc(T(0.7071067811865476) * normals_[3]) * (stretch + T(1)) < stretch;
    return select(is_early, a / (a + b * stretch), a * stretch / (a * stretch + b));
  }

  ISOFLOW_FUNCTION void find_events(Ending<M>& ending) {
    Watched<M> ends;
    model_.event_values(step_.t_end, curve_.y, ends.data);
    Array<T, M::events> times;
    Mask some(false);
    for (int j = 0; j < M::events; ++j) {
      T& carried = member_.events.values[j];
      const T a = carried, b = ends[j], height = T(2) * a * b;
      // From its surface, a rough path crosses again at once, and without end.
      const Mask is_on_it = (a == T(0) || is_marker(a)) && variances_[j] > T(0);
      if (actions_of<M>(j).acts)
        ending.fell_through =
            ending.fell_through ||
            (step_.active && is_on_it && convert<Mask>(Wide(member_.accepted) > Wide(0)));
      Mask passes = step_.active && !is_on_it && a != T(0) &&
                    T(M::System::event_rule(j).direction) * a <= T(0) &&
                    (side_of(a) * b <= T(0) || height < T(largest_draw) * variances_[j]);
      add_notice(member_, step_.active && !is_finite(b), Notice::undefined);
      carried = select(step_.active, b, a);
      times[j] = T(infinity);
      if (!any(passes)) continue;
      passes = passes && (side_of(a) * b <= T(0) || height < exponential() * variances_[j]);
      times[j] = select(passes, passage_time(a, b, variances_[j]), T(infinity));
      slopes_[j] = b - a;
      some = some || passes;
    }
    if (any(some)) fire_in_order(model_, times, ending);
  }

  ISOFLOW_OUTLINED void fire_in_order(M model, Array<T, M::events>& times, Ending<M>& ending) {
    auto state = model.vector();
    for (int round = 0; round < M::events; ++round) {
      T first(infinity);
      for (int j = 0; j < M::events; ++j) first = min(times[j], first);
      Mask waiting = first <= T(1) && min(ending.stop, ending.cut) > T(1);
      for (int j = 0; j < M::events && any(waiting); ++j) {
        const Mask due = waiting && times[j] == first;
        if (!any(due)) continue;
        waiting = waiting && !due;
        times[j] = select(due, T(infinity), times[j]);
        fire(model, j, select(due, first, T(0)), due, state, ending);
      }
    }
  }

  ISOFLOW_FUNCTION void fire(const M& model, int j, T theta, Mask due, T* state,
                             Ending<M>& ending) {
    T* const heights = noise_row(model, member_.p + 0, NoiseRow::work);
    Watched<M> values;
    curve_.at(model, theta, state);
    // The bridge is bent to meet the surface. If no noise moves that, the time is refined instead.
    const Mask is_rough = variances_[j] > T(0);
    for (int round = 0; round < 5; ++round) {
      model.event_values(step_.at(theta), state, values.data);
      if (round == 4) break;
      const T amount = select(due && is_rough, -values[j] * abs(step_.h) / variances_[j], T(0));
      model.once(
          [&] { model.system->toward_surface(j, step_.t, step_.x, amount, model.p, heights); });
      theta = select(due && !is_rough, clamped(theta - values[j] / slopes_[j], T(0), T(1)), theta);
      curve_.with_heights(model, theta, heights, state);
    }
    due = due && allows(model, j, step_.at(theta), state);
    const Mask stops = due && is_last(member_, j);
    const Mask acts = actions_of<M>(j).acts ? due : Mask(false), ends = stops || acts;
    record_event(model, job_, member_, j, time_within(member_, theta, t_new_), state, due);
    ending.stop = select(stops, theta, ending.stop);
    ending.cut = select(acts, theta, ending.cut);
    ending.acts = ending.acts || acts;
    ending.fired[j] = ending.fired[j] || acts;
    ending.cause = select(ends, T(j), ending.cause);
    for (int other = 0; other < M::events; ++other)
      member_.events.values[other] = select(ends, values[other], member_.events.values[other]);
    T* const kept = noise_row(model, member_.p + 0, NoiseRow::at_event);
    for_each_noise(model, [&](int i) { kept[i] = select(ends, heights[i], kept[i]); });
  }

  ISOFLOW_FUNCTION void find_peaks(const Mask& lanes) {
    Array<T, M::peaks> starts, ends;
    model_.peak_values(step_.t, step_.x, starts.data);
    model_.peak_values(step_.t_end, curve_.y, ends.data);
    auto& found = member_.summaries;
    for (int j = 0; j < M::peaks; ++j) {
      const T a = starts[j], b = ends[j], variance = variances_[M::events + j];
      const T record = max(found.peaks[j], max(a, b));
      const Mask may = lanes && member_.is_counting() &&
                       T(2) * (record - a) * (record - b) < T(largest_draw) * variance;
      if (!any(may)) continue;
      const T top = T(0.5) * (a + b + sqrt(square(b - a) + T(2) * variance * exponential()));
      const Mask is_higher = may && top > found.peaks[j] && top > max(a, b);
      found.peaks[j] = select(is_higher, top, found.peaks[j]);
      found.peak_times[j] = select(convert<typename M::WideMask>(is_higher),
                                   time_within(member_, (top - a) / (T(2) * top - a - b), t_new_),
                                   found.peak_times[j]);
    }
  }

  const M& model_;
  const Job& job_;
  Member<M>& member_;
  const BridgeCurve<M, Job>& curve_;
  const Step<M>& step_;
  const Wide& t_new_;
  Watched<M> variances_;  // over the step
  Array<T, M::events> slopes_;
  Array<T, 4> normals_;
  bool has_drawn_ = false;
};

}  // namespace isoflow::detail
