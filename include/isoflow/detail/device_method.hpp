// A planned method in a device's memory, with the queue and the event log that its launches use.
#pragma once

#include <isoflow/detail/memory.hpp>
#include <isoflow/detail/planner.hpp>

namespace isoflow::detail {

template <class Exec>
class DeviceMethod {
  template <class Value>
  using View = ArrayOn<Exec, Value>;

 public:
  DeviceMethod(const Exec& exec, const MethodPlan& plan)
      : exec_(exec),
        outputs_(upload(exec, "outputs", plan.outputs)),
        atol_(upload(exec, "atol", in_both_precisions(plan.atol))),
        numbers_(upload(exec, "projection_numbers", in_both_precisions(plan.projection.numbers))),
        stages_(upload(exec, "projection_stages", plan.projection.stages)),
        counters_(allocate<Counters>(exec, "counters", 1)),
        schedule_(plan.schedule),
        settings_(plan.settings),
        projection_(summarise(plan.projection)),
        needs_(plan.needs) {
    schedule_.outputs = outputs_.data();
    settings_.atol = atol_.data();
    projection_.numbers = numbers_.data();
    projection_.stage = stages_.data();
  }

  // For the launches from now on.
  void limit_steps(std::int64_t most) { settings_.max_steps = most; }

  // Completes `job`, whose tables the caller has set, and calls launch(job).
  template <class Stored, class Launch>
  Counters run(Job<Stored> job, Launch launch) const {
    job.schedule = schedule_;
    job.settings = settings_;
    job.projection = projection_;
    job.needs = needs_;
    job.counters = counters_.data();
    Counters counters{};
    if (job.members == 0) return counters;
    copy_to_device(exec_, &counters, 1, counters_.data());
    launch(job);
    copy_to_host(exec_, counters_.data(), 1, &counters);
    return counters;
  }

 private:
  static std::vector<BothPrecisions> in_both_precisions(const std::vector<double>& values) {
    return {values.begin(), values.end()};
  }

  Exec exec_;
  View<double> outputs_;
  View<BothPrecisions> atol_;
  View<BothPrecisions> numbers_;
  View<ProjectionStage> stages_;
  View<Counters> counters_;
  Schedule schedule_;
  StepSettings settings_;
  ProjectionPlan projection_;
  Needs needs_;
};

// How many events a run has is known only afterwards. If they overflow the log, the caller makes
// room and runs again, which gives the same events.
template <class Exec>
class DeviceEventLog {
 public:
  DeviceEventLog(const Exec& exec, int variables) : exec_(exec), variables_(variables) {}

  std::size_t row_bytes() const { return sizeof(double) * (event_header + variables_); }
  EventLog log() const { return {rows_.data(), capacity_}; }

  void reserve(unsigned long long events) {
    if (events <= capacity_) return;
    rows_ = {};
    rows_ = allocate<double>(exec_, "events", events * (event_header + variables_));
    capacity_ = events;
  }

  std::vector<double> sorted_rows(unsigned long long events) const {
    const auto rows = download(exec_, rows_.data(), events * (event_header + variables_));
    return decoded_events(sorted_events(rows, variables_), variables_);
  }

 private:
  Exec exec_;
  int variables_;
  unsigned long long capacity_ = 0;
  ArrayOn<Exec, double> rows_;
};

}  // namespace isoflow::detail
