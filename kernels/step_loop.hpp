// A member's life: start, attempt until done, retire. One attempt is one flat turn, committed by
// select, so a lane whose step is rejected holds no other up.
#pragma once

#include <isoflow/kernels/outputs.hpp>
#include <isoflow/kernels/steppers/control.hpp>

namespace isoflow::detail {

// The most vectors that starting a member or one attempt takes, besides the member's own.
template <class M>
constexpr int working_vectors() {
  using Stepper = typename M::Stepper;
  constexpr int stepping = Stepper::attempt_vectors > 2 ? Stepper::attempt_vectors : 2;
  constexpr int afterwards = projection_vectors<M>() + inside_vectors<M>();
  return Stepper::rows + 1 + (stepping > afterwards ? stepping : afterwards);
}

// Sets up members first, first + 1, … on the lanes in `wanted`. Some may be finished at once.
template <class M, class Job>
ISOFLOW_FUNCTION void start(M model, const Job& job, Member<M>& member, std::int64_t first,
                            const typename M::Mask& wanted) {
  using T = typename M::Scalar;
  using Wide = typename M::Wide;
  using Index = IndexOf<T>;
  const Schedule& schedule = job.schedule;
  model.p = member.p;
  for_each_lane(wanted, [&](int at) {
    set_lane(member.index, at, first + at);
    model.for_each([&](int i) { set_lane(member.x[i], at, job.initial(first + at, i)); });
    model.for_each_given_parameter(
        [&](int i) { set_lane(member.p[i], at, job.parameters(first + at, i)); });
  });

  member.t = Wide(schedule.start);
  const auto t = true_time<M>(schedule, member.t);
  model.set_modes(t, member.x, wanted, member.p);
  model.rhs(t, member.x, member.f);
  T poison = model.sum(
      [&](int i) { return nan_unless_finite(member.x[i]) + nan_unless_finite(member.f[i]); });
  for (int i = 0; i < model.given_parameters(); ++i) poison += nan_unless_finite(member.p[i]);
  const auto valid = wanted && poison == T(0);

  start_projection(model, job.projection, t, member);
  if constexpr (M::watched > 0) start_events(model, t, member);
  for (int row = 0; row < M::Stepper::kept_rows; ++row)
    model.for_each([&](int i) { member.kept[row][i] = T(0); });
  member.accepted = member.attempts = member.evaluations = member.fallbacks = member.dropped = 0;
  M::Stepper::Control::start(model, job, member);

  const Index first_status =
      schedule.start < schedule.end ? Index(running_status) : status_code<Index>(Status::success);
  member.status = select(convert<typename M::WideMask>(valid), first_status,
                         status_code<Index>(Status::invalid_start));
  member.next_output = Index(schedule.at_start);
  member.next_output_time = Wide(schedule.outputs[schedule.at_start]);
  for (int row = 0; row < schedule.at_start; ++row)
    for_each_lane(valid, [&](int at) { store_sample(model, job, member.x, at, first + at, row); });
}

// One try at a step on every running lane, in the order of its phases.
template <class M, class Job>
class Attempt {
  using T = typename M::Scalar;
  using Mask = typename M::Mask;
  using Wide = typename M::Wide;
  using WideMask = typename M::WideMask;
  using Index = IndexOf<T>;
  using Stepper = typename M::Stepper;
  using Control = typename Stepper::Control;
  static constexpr int most_stalls = 64;
  static constexpr int first_kept = Stepper::rows - Stepper::kept_rows;

 public:
  // Returns the lanes that are now finished. `inside` is as look_inside.
  template <class Inside>
  ISOFLOW_FUNCTION static WideMask make(M model, const Job& job, Member<M>& member,
                                        Inside&& inside) {
    model.p = member.p;
    auto k = work_space(model);
    auto y = model.vector();
    recall(model, job, member, k);
    Wide t_new = Control::next_time(model, job, member, k);
    const T length = convert<T>(t_new - member.t);
    const Mask moving = convert<Mask>(member.running()) && length > T(0);
    Step<M> step = step_to(job, member, t_new, moving);

    Trial<T> trial = Stepper::attempt(model, step, k, y);
    if constexpr (landmark_count<typename M::System> != 0 && Control::kind == StepKind::adaptive)
      trial.squared_error += select(leaps_a_landmark(model, job, step, y), T(1e12), T(0));
    if constexpr (Stepper::iterates) member.evaluations += convert<CountOf<T>>(trial.evaluations);
    step.active = moving && trial.squared_error < T(1) && trial.converged;
    const Mishaps<Mask> mishaps =
        project_step(model, job.projection, member, step, trial.squared_error, y);
    const T poison = evaluate_end(model, job, step, k, y);
    step.active = step.active && poison == T(0);
    const Mask stuck = Control::update(model, job, member,
                                       Outcome<T>{length, trial.squared_error, step.active, y}) ||
                       !moving;

    Mask stopped(false);
    if constexpr (Member<M>::looks_inside) {
      if (any(M::watched > 0 ? step.active
                             : step.active && convert<Mask>(member.next_output_time <= t_new)))
        stopped = inside(model, job, member, step, k, y, t_new);
    }
    commit(model, member, step.active, k, y, t_new);
    count_where(moving, member.attempts);
    count_projection(job.projection, member, step.active, mishaps);
    if constexpr (M::events > 0) {
      const Mask halted = stuck && convert<Mask>(member.running());
      if (any(halted)) stopped = stopped || stop_at_edge(model, job, member, halted);
    }
    const Mask broken = moving && !is_finite(poison + trial.squared_error);
    return conclude(job, member, stopped, stuck, broken, trial.converged);
  }

 private:
  template <class K>
  ISOFLOW_FUNCTION static void recall(const M& model, const Job& job, Member<M>& member, K& k) {
    if constexpr (Stepper::end_row >= 0) model.copy(member.f, k[0]);
    for (int row = 0; row < Stepper::kept_rows; ++row)
      model.copy(member.kept[row], k[first_kept + row]);
    Stepper::prepare(model, job, member, k);
  }

  // An error estimate cannot see a bump that lies between two stages.
  ISOFLOW_FUNCTION static Mask leaps_a_landmark(const M& model, const Job& job, const Step<M>& step,
                                                const T* y) {
    Array<T, landmark_count<typename M::System>> before, after;
    model.call([&](auto... /*team*/) {
      model.system->landmark_values(step.t, step.x, model.p, before.data);
      model.system->landmark_values(step.t_end, y, model.p, after.data);
    });
    Mask leaps(false);
    for (int j = 0; j < landmark_count<typename M::System>; ++j)
      leaps = leaps || (before[j] * after[j] < T(0) && abs(before[j] - after[j]) > T(2));
    // One that jumps would be leapt by any step.
    return leaps && abs(step.h) > T(1e-10) * job.schedule.span.template as<T>() +
                                      T(64) * shortest_step<T>(convert<Wide>(step.t));
  }

  // Takes f at the projected state. Returns zero, or NaN where either is not finite.
  template <class K>
  ISOFLOW_FUNCTION static T evaluate_end(const M& model, const Job& job, const Step<M>& step, K& k,
                                         const T* y) {
    if constexpr (Stepper::end_row >= 0) {
      if (!Stepper::first_same_as_last || (M::held > 0 && job.projection.stages > 0))
        model.rhs(step.t_end, y, k[Stepper::end_row]);
      return nan_unless_finite(
          model.sum([&](int i) { return nan_unless_finite(y[i]) + k[Stepper::end_row][i]; }));
    } else {
      return model.sum([&](int i) { return nan_unless_finite(y[i]); });
    }
  }

  template <class K>
  ISOFLOW_FUNCTION static void commit(const M& model, Member<M>& member, const Mask& accepted,
                                      const K& k, const T* y, const Wide& t_new) {
    model.copy_where(accepted, y, member.x);
    if constexpr (Stepper::end_row >= 0) model.copy_where(accepted, k[Stepper::end_row], member.f);
    for (int row = 0; row < Stepper::kept_rows; ++row)
      model.copy_where(accepted, k[first_kept + row], member.kept[row]);
    member.t = select(convert<WideMask>(accepted), t_new, member.t);
    count_where(accepted, member.accepted);
  }

  ISOFLOW_FUNCTION static WideMask conclude(const Job& job, Member<M>& member, const Mask& stopped,
                                            const Mask& stuck, const Mask& broken,
                                            const Mask& converged) {
    const WideMask arrived = member.t >= Wide(job.schedule.end);
    const Mask chatters = M::switches > 0 ? member.stalls > T(most_stalls) : Mask(false);
    const WideMask finished =
        member.running() && (arrived || convert<WideMask>(stopped || stuck || chatters) ||
                             member.attempts >= job.settings.max_steps);
    if (!any(finished)) return finished;
    // Later causes take precedence.
    Index status = status_code<Index>(Status::max_steps);
    const auto because = [&](const auto& cause, Status result) {
      status = select(convert<WideMask>(cause), status_code<Index>(result), status);
    };
    because(stuck, Status::step_underflow);
    because(stuck && broken, Status::non_finite);
    if constexpr (Stepper::iterates) because(!converged, Status::no_convergence);
    if constexpr (M::switches > 0) because(chatters, Status::chattering);
    because(arrived, Status::success);
    if constexpr (M::events > 0) because(stopped, Status::stopped);
    member.status = select(finished, status, member.status);
    return finished;
  }
};

template <class M, class Job, class Inside = LookAtOnce>
ISOFLOW_FUNCTION typename M::WideMask attempt(const M& model, const Job& job, Member<M>& member,
                                              Inside&& inside = {}) {
  return Attempt<M, Job>::make(model, job, member, inside);
}

// Writes the finished member on lane `at`: its last good state, its record and its remaining
// outputs.
template <class M, class Stored>
ISOFLOW_FUNCTION void retire(const M& model, const Job<Stored>& job, const Member<M>& member,
                             int at) {
  using Stepper = typename M::Stepper;
  using Real = RealOf<typename M::Scalar>;
  const std::int64_t index = whole(member.index, at);
  const auto t = static_cast<double>(lane(member.t, at));
  const auto status = static_cast<Status>(whole(member.status, at));
  model.for_each([&](int i) { job.final(index, i) = static_cast<Stored>(lane(member.x[i], at)); });
  const bool arrived = status == Status::success ||
                       (M::events > 0 && status == Status::stopped && t >= job.schedule.end);
  int row = Member<M>::looks_inside ? static_cast<int>(whole(member.next_output, at))
                                    : job.schedule.at_start;
  if (status == Status::invalid_start) row = 0;
  for (Real* sample = job.samples.template of<Real>(index) + std::int64_t{row} * model.size();
       row < job.schedule.count; ++row, sample += model.size()) {
    model.for_each(
        [&](int i) { sample[i] = arrived ? lane(member.x[i], at) : Real(not_a_number); });
  }

  const std::int64_t accepted = whole(member.accepted, at);
  const std::int64_t attempts = whole(member.attempts, at);
  const bool repeats_last_stage = Stepper::first_same_as_last && job.projection.stages > 0;
  std::int64_t evaluations = 1 + Stepper::Control::start_evaluations(job.settings) +
                             attempts * Stepper::evaluations + (repeats_last_stage ? accepted : 0);
  if constexpr (Member<M>::looks_inside || Stepper::iterates)
    evaluations += whole(member.evaluations, at);
  model.once([&] {
    if ((M::guarded || M::audited) && status != Status::invalid_start)
      count_released(job, member, at);
    if constexpr (M::watched > 0) {
      const std::int64_t doubts = whole(member.doubts, at);
      if ((doubts & doubt::unresolved) != 0) add_atomically(job.counters->doubts.unresolved, 1);
      if ((doubts & doubt::undefined) != 0) add_atomically(job.counters->doubts.undefined, 1);
    }
    job.records[index] = {status,
                          job.schedule.direction.narrow < 0 ? -t : t,
                          accepted,
                          attempts - accepted,
                          evaluations,
                          Member<M>::scales ? whole(member.fallbacks, at) : 0,
                          M::held > 0 ? whole(member.dropped, at) : 0};
  });
}

}  // namespace isoflow::detail
