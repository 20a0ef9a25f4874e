// The log-likelihood of a member's observations, and its gradient. They never change the steps.
#pragma once

#include <isoflow/kernels/features/notices/notices.hpp>
#include <isoflow/kernels/features/outputs/outputs.hpp>

namespace isoflow::detail {

// Adds the next row of each lane that is `due`, whose state is then x.
template <class M, class Job>
ISOFLOW_FUNCTION void add_observation(const M& model, const Job& job, Member<M>& member, In<M> x,
                                      const typename M::Mask& due) {
  using T = typename M::Scalar;
  using Wide = typename M::Wide;
  constexpr int cells = M::extras().data;
  auto& data = *member.data;
  const auto t = member.time(job, data.next_time);
  const Wide direction = member.template direction<Wide>(job);
  Array<T, cells> row;
  for (int i = 0; i < cells; ++i) row[i] = T(0);
  for_each_lane(due, [&](int at) {
    const double way = lane(direction, at);
    const int64_t here = whole(data.next, at);
    const int64_t next = here + (way > 0 ? 1 : -1) * (RowList::cells + cells);
    for (int i = 0; i < cells; ++i) set_lane(row[i], at, job.clock.rows[here + RowList::cells + i]);
    set_lane(data.next, at, next);
    set_lane(data.next_time, at,
             next == whole(data.end, at) ? infinity : way * job.clock.rows[next + RowList::time]);
  });
  Array<T, M::extras().likelihoods()> terms;
  model.call(
      [&](auto... /*team*/) { model.system->log_density(t, x, row.data, model.p, terms.data); });
  for (int j = 0; j < M::extras().likelihoods(); ++j)
    data.sums[j] += convert<Wide>(select(due, terms[j], T(0)));
}

// The rows at the member's present time, as at its start and its end.
template <class M, class Job>
ISOFLOW_OUTLINED void observe_now(const M& model, const Job& job, Member<M>& member,
                                  const typename M::Mask& lanes) {
  const auto until = member.t + time_slack(member.t, member.start(job));
  for (;;) {
    const auto due = lanes && convert<typename M::Mask>(member.data->next_time <= until);
    if (!any(due)) return;
    add_observation(model, job, member, member.x, due);
  }
}

template <class M, class Job>
ISOFLOW_FUNCTION void start_observations(const M& model, const Job& job, Member<M>& member,
                                         const typename M::Mask& lanes) {
  using Wide = typename M::Wide;
  auto& data = *member.data;
  clear_fields(data);
  for_each_lane(lanes, [&](int at) {
    const SubjectRows rows(job.clock, job.clock.observations, whole(member.index, at),
                           lane(member.template direction<Wide>(job), at));
    set_lane(data.next, at, rows.first);
    set_lane(data.end, at, rows.first + rows.count * rows.stride);
    set_lane(data.next_time, at, rows.time(0));
  });
  add_notice(member, lanes && convert<typename M::Mask>(data.next == data.end), Notice::no_rows);
  // No state explains a row from before the start.
  const auto is_early = data.next_time < member.t - time_slack(member.t, member.t);
  data.sums[0] = select(is_early, Wide(not_a_number), Wide(0));
  observe_now(model, job, member, lanes);
}

// As write_outputs.
template <class M, class Job, class Curve>
ISOFLOW_FUNCTION void observe_inside(M model, const Job& job, Member<M>& member,
                                     const Step<M>& step, const Curve& curve, In<M> y,
                                     const typename M::Wide& until) {
  auto state = model.vector();
  for (;;) {
    const auto due = step.active && convert<typename M::Mask>(member.data->next_time <= until);
    if (!any(due)) return;
    state_at(model, job, member, step, curve, y, member.data->next_time, until, due, state);
    add_observation(model, job, member, state, due);
  }
}

template <class M, class Job>
ISOFLOW_FUNCTION void store_likelihood(const M& model, const Job& job, const Member<M>& member,
                                       int at, Status status) {
  const auto& data = *member.data;
  const bool is_possible = !failed(status) && whole(data.next, at) == whole(data.end, at) &&
                           is_finite(static_cast<double>(lane(data.sums[0], at)));
  model.once([&] {
    for (int j = 0; j < M::extras().likelihoods(); ++j)
      job.accumulators(whole(member.index, at), M::extras().likelihood_at() + j) =
          is_possible ? lane(data.sums[j], at)
          : j == 0    ? -infinity
                      : not_a_number;
  });
}

}  // namespace isoflow::detail
