// The greatest values of functions. The search for events finds those within steps.
#pragma once

#include <isoflow/kernels/features/enclosures/enclosures.hpp>

namespace isoflow::detail {

// The member's own record of peaks is of the ends of its steps. NaN stays once it has come.
template <class M, class Job>
ISOFLOW_FUNCTION void note_peaks(const M& model, const Job& job, Member<M>& member,
                                 const typename M::Mask& lanes) {
  Array<typename M::Scalar, M::peaks> values;
  model.peak_values(member.time(job), member.x, values.data);
  for (int j = 0; j < M::peaks; ++j) {
    const auto higher = lanes && member.is_counting() &&
                        !(values[j] <= member.summaries.peaks[j]) &&
                        member.summaries.peaks[j] >= typename M::Scalar(-infinity);
    member.summaries.peaks[j] = select(higher, values[j], member.summaries.peaks[j]);
    member.summaries.peak_times[j] =
        select(convert<typename M::WideMask>(higher), member.t, member.summaries.peak_times[j]);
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

// Whether a step may hold a new record inside.
template <class M, class K>
ISOFLOW_FUNCTION typename M::Mask may_peak(const M& model, const Member<M>& member,
                                           [[maybe_unused]] const Step<M>& step,
                                           [[maybe_unused]] const K& k, [[maybe_unused]] In<M> y,
                                           [[maybe_unused]] const WatchedRanges<M>& ranges) {
  typename M::Mask suspect(false);
  model.sync();
  unroll<M::peaks>([&](auto peak) {
    constexpr int j = decltype(peak)::value;
    constexpr int code = M::System::peak_variable(j);  // ±(its number + 1), or 0
    if constexpr (code == 0 && WatchedRanges<M>::are_known) {
      suspect = suspect || !(ranges.high(M::interrupts + j) <= member.summaries.peaks[j]);
    } else if constexpr (code == 0) {
      suspect = typename M::Mask(true);
    } else {
      constexpr int sign = code < 0 ? -1 : 1;
      suspect = suspect ||
                M::Stepper::ceiling(step, k, y, sign * code - 1, sign) > member.summaries.peaks[j];
    }
  });
  model.sync();
  return suspect && member.is_counting();
}

}  // namespace isoflow::detail
