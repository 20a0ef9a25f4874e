// What must be said of a member that did not fail. Each notice counts once for a member.
#pragma once

#include <isoflow/kernels/member/member.hpp>

namespace isoflow::detail {

// Lanes have no integer operations, so the flags are added and not or-ed.
template <class M>
ISOFLOW_FUNCTION void add_notice(Member<M>& member, const typename M::Mask& lanes, Notice notice) {
  using T = typename M::Scalar;
  if (!any(lanes)) return;
  const int flag = 1 << static_cast<int>(notice);
  const T pairs = *member.notices * T(0.5 / flag);
  *member.notices += select(lanes && pairs - floor(pairs) < T(0.5), T(flag), T(0));
}

template <class M, class Job>
ISOFLOW_FUNCTION void store_notices(const M& model, const Job& job, const Member<M>& member,
                                    int at) {
  const int64_t flags = whole(*member.notices, at);
  if (flags == 0) return;
  model.once([&] {
    for (int notice = 0; notice < notice_count; ++notice) {
      if (((flags >> notice) & 1) != 0) add_atomically(job.counters->diagnostics.noted[notice], 1);
    }
  });
}

}  // namespace isoflow::detail
