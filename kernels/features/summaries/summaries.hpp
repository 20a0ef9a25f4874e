// What a member gathers for its summaries, from the end of its transient on. Its row of
// job.accumulators is laid out by Extras.
#pragma once

#include <isoflow/kernels/features/summaries/peaks.hpp>
#include <isoflow/kernels/features/summaries/quadratures.hpp>
#include <isoflow/kernels/features/tangents/scales.hpp>

namespace isoflow::detail {

template <class M, class Job>
ISOFLOW_FUNCTION void start_summaries(const M& model, const Job& job, Member<M>& member,
                                      const typename M::Mask& lanes) {
  constexpr Extras extras = M::extras();
  clear_fields(member.summaries);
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
  for (int j = 0; j < M::peaks; ++j)
    member.summaries.peaks[j] = select(lanes, T(-infinity), member.summaries.peaks[j]);
  if constexpr (M::hidden > 0) {
    T* integrals = member.x + extras.variables;
    model.once([&] {
      for (int i = 0; i < extras.integrals; ++i) integrals[i] = select(lanes, T(0), integrals[i]);
    });
  }
  if constexpr (M::indicators > 0) begin_indicators(model, job, member, lanes);
  if (M::timed && !Again) return;
  const Wide t = member.template direction<Wide>(job) * member.t;
  for_each_lane(lanes, [&](int at) {
    model.once(
        [&] { job.accumulators(whole(member.index, at), extras.opened_at()) = lane(t, at); });
  });
}

template <class M, class Job>
ISOFLOW_FUNCTION void store_summaries(const M& model, const Job& job, const Member<M>& member,
                                      int at) {
  constexpr Extras extras = M::extras();
  const int64_t index = whole(member.index, at);
  for (int j = 0; j < M::peaks; ++j)
    offer_peak(model, job, member, at, j, lane(member.summaries.peaks[j], at),
               lane(member.summaries.peak_times[j], at));
  model.for_each([&](int i) {
    if (i >= extras.variables)
      job.accumulators(index, i - extras.variables) =
          lane(member.x[i], at) / scale_of(model, member, at, i);
  });
  store_accumulators(model, job, member, at, 0, member.summaries.quadratures);
}

}  // namespace isoflow::detail
