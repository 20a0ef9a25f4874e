#include "sweep/event_forecast.hpp"

#include <algorithm>
#include <isoflow/kernels/features/clock/clock.hpp>
#include <utility>

#include "solver/engine.hpp"
#include "support/log.hpp"
#include "sweep/trial_run.hpp"

namespace isoflow::host {
namespace {

// A member's times, along its direction.
struct MemberSpan {
  MemberSpan(const Experiment& experiment, const std::vector<double>& values) {
    const Ensemble& ensemble = experiment.ensemble;
    const auto column = [&](int i) { return values[ensemble.clock_column + i]; };
    start = ensemble.own_spans ? column(detail::Clock::start) : experiment.time.start;
    end = ensemble.own_spans ? column(detail::Clock::end) : experiment.time.end;
    direction = end < start ? -1 : 1;
    start *= direction, end *= direction;
    settled = start + (ensemble.clock_column < 0 ? 0 : column(detail::Clock::transient));
  }

  double direction, start, settled, end;
};

double logged_ticks(const Experiment& experiment, const std::vector<double>& values) {
  const Ensemble& ensemble = experiment.ensemble;
  const MemberSpan span(experiment, values);
  const detail::Clock clock{{&values[ensemble.clock_column], 0, 1},
                            ensemble.timers.data(),
                            ensemble.timer_times.data(),
                            experiment.problem.rows->data()};
  const detail::TimerReader<true> read{clock, 0, span.direction, span.start};
  // The timers are the last events.
  const FormulaEvent* event =
      &experiment.problem.formulas
           .events[experiment.problem.events.size() - ensemble.timers.size()];
  double count = 0;
  for (const detail::Timer& timer : ensemble.timers) {
    if (event->actions.logged && event->condition == no_node)
      count += read(timer, span.settled, span.end).count;
    ++event;
  }
  return count > 0 ? count : 0;
}

// The share of their spans, after the transients, that the members have got through.
double share_done(const Experiment& experiment, const std::vector<std::int64_t>& members,
                  const std::vector<MemberRecord>& records) {
  double sum = 0;
  for (std::size_t i = 0; i < members.size(); ++i) {
    const MemberSpan span(experiment, experiment.ensemble.values_of(members[i]));
    const double share = (span.direction * records[i].t - span.settled) / (span.end - span.settled);
    sum += records[i].status != Status::max_steps ? 1 : share > 0 ? share : 0;
  }
  return sum / static_cast<double>(members.size());
}

}  // namespace

double scheduled_events(const Experiment& experiment) {
  const std::vector<FormulaEvent>& events = experiment.problem.formulas.events;
  const auto stops = [](const FormulaEvent& event) { return event.actions.stop_after > 0; };
  if (experiment.ensemble.timers.empty() || std::any_of(events.begin(), events.end(), stops))
    return 0;
  double fewest = detail::infinity;
  for (const std::vector<double>& values : experiment.ensemble.sample_values())
    fewest = std::min(fewest, logged_ticks(experiment, values));
  double count = 0;
  // A step ends at each tick.
  for (const MethodSpec& spec : experiment.methods)
    count += std::min(fewest, static_cast<double>(spec.plan.settings.max_steps));
  return count * static_cast<double>(experiment.ensemble.size);
}

double estimated_events(const Experiment& experiment, const Context& context) {
  // Methods agree on the events closely enough.
  Experiment sample = for_final_states(experiment);
  sample.methods.resize(1);
  MethodSpec& spec = sample.methods.front();
  replan(sample, spec);
  const Layout layout(sample);
  const Programs programs = programs_for(sample, context);
  const std::vector<std::int64_t> members = sample_of(
      sample.ensemble.size, sample.problem.is_large || sample.problem.is_looped() ? 8 : 256);

  std::int64_t& limit = spec.plan.settings.max_steps;
  const std::int64_t own_limit = std::exchange(limit, 1);
  const Stopwatch watch;
  MethodChunk trial;
  do {
    limit = limit > own_limit / 4 ? own_limit : 4 * limit;
    trial = Engine(sample, layout, programs, context).run(members).methods.front();
  } while (trial.totals[static_cast<int>(Status::max_steps)] > 0 && limit < own_limit &&
           watch.seconds() < 0.3);

  double logged = 0;
  for (const FormulaEvent& event : sample.problem.formulas.events) {
    if (event.actions.logged)
      logged += static_cast<double>(trial.event_counts[std::size_t{2} * event.actions.number]);
  }
  if (logged > 0 && limit < own_limit)
    logged /= std::max(share_done(sample, members, trial.records),
                       static_cast<double>(limit) / static_cast<double>(own_limit));
  const double trials_in_all = static_cast<double>(experiment.methods.size()) *
                               static_cast<double>(sample.ensemble.size) /
                               static_cast<double>(members.size());
  return std::max(logged * trials_in_all, scheduled_events(experiment));
}

}  // namespace isoflow::host
