#include "engine/engine.hpp"

#include <isoflow/detail/device_method.hpp>
#include <isoflow/detail/moment_reducer.hpp>
#include <isoflow/kernels/module.hpp>

#include "engine/buffer.hpp"
#include "engine/chunk_kernels.hpp"
#include "engine/sort.hpp"
#include "support/log.hpp"

namespace isoflow::host {
namespace {

using Exec = Kokkos::DefaultExecutionSpace;
using detail::MeasureJob;
template <class Value>
using DeviceArray = Kokkos::View<Value*, Exec::memory_space>;

}  // namespace

class Engine::OnDevice {
 public:
  OnDevice(const Experiment& experiment, const Layout& layout, Modules modules,
           const Cancellation* cancellation)
      : cancellation_(cancellation),
        experiment_(experiment),
        layout_(layout),
        modules_(std::move(modules)),
        variables_(experiment.variables()),
        rows_(experiment.rows()),
        derived_count_(experiment.system.probe.invariants() +
                       static_cast<int>(experiment.system.observables.size())),
        rules_(detail::upload(exec_, "value_rules", experiment.ensemble.rules)),
        instructions_(
            detail::upload(exec_, "value_instructions", experiment.ensemble.instructions)),
        numbers_(detail::upload(exec_, "value_lists", experiment.ensemble.numbers)),
        events_(exec_, variables_),
        reducer_(exec_),
        shifts_(experiment.methods.size(),
                std::vector<std::uint64_t>(experiment.quantities.size())) {
    std::vector<double> times = experiment.time.outputs;
    times.push_back(experiment.time.end);
    times_ = detail::upload(exec_, "times", times);
    for (std::size_t i = 0; i < experiment.integrations(); ++i)
      methods_.emplace_back(exec_, experiment.integration(i).plan);
    if (!experiment.system.events.empty()) events_.reserve((32U << 20U) / events_.row_bytes());
  }

  Chunk run(std::int64_t first, std::int64_t count) {
    draw(first, count);
    Chunk chunk{first, count, {}, {}, {}};
    if (experiment_.save.initial) {
      chunk.initial = rows_of(values_, variables_);
      chunk.parameters =
          rows_of(values_.from_column(variables_),
                  static_cast<std::int64_t>(experiment_.ensemble.columns.size()) - variables_);
    }
    anchors_ = anchor_buffer_.table(count, experiment_.system.probe.invariants());
    if (experiment_.system.probe.invariants() > 0) measure(MeasureJob::Task::anchors, 0, {});
    if (experiment_.has_reference())
      reference_ = reference_buffer_.table(count, std::int64_t{rows_} * variables_);
    if (experiment_.exact_reference) measure(MeasureJob::Task::exact, 0, reference_);
    if (experiment_.reference) sample(experiment_.methods.size(), reference_);
    for (std::size_t method = 0; method < experiment_.methods.size(); ++method)
      chunk.methods.push_back(run_method(method));
    return chunk;
  }

  Trace trace(int method, std::int64_t members, const Time& time) {
    const MethodSpec& spec = experiment_.methods[method];
    const auto plan = detail::plan_method(experiment_.survey, spec.stepper->info,
                                          spec.single_precision, time, spec.method);
    const auto outputs = static_cast<std::int64_t>(time.outputs.size());
    draw(0, members);
    const auto steps = detail::upload(exec_, "step_sizes",
                                      std::vector<double>(members * outputs, detail::not_a_number));
    detail::Job<double> job = job_for(outputs);
    job.step_sizes = {steps.data(), outputs, 1};
    integrate(method, detail::DeviceMethod<Exec>(exec_, plan), job);
    const Table<double> samples = sample_buffer_.table(members, job.samples.length);
    spread(spec, job.samples, samples);
    return {rows_of(samples, job.samples.length),
            detail::download(exec_, steps.data(), steps.size())};
  }

 private:
  void draw(std::int64_t first, std::int64_t count) {
    const Ensemble& ensemble = experiment_.ensemble;
    first_ = first;
    count_ = count;
    values_ = value_buffer_.table(count, static_cast<std::int64_t>(ensemble.columns.size()));
    for (const ValueRule& rule : ensemble.rules) {
      if (rule.kind == ValueRule::Kind::file)
        detail::copy_to_device(exec_, ensemble.from_file(rule, first, count).data(), count,
                               &values_(0, rule.column));
    }
    const DrawProgram program{rules_.data(), static_cast<int>(rules_.size()), instructions_.data(),
                              numbers_.data(), ensemble.seed};
    detail::launch_tasks(
        "isoflow::draw", exec_, count,
        DrawMembers{program, first, values_, row_buffer_.table(count, ensemble.slots)});
    final_ = {final_buffer_.reserve(count * variables_), variables_, 1};
    records_ = record_buffer_.reserve(count);
    final_times_ = time_buffer_.reserve(count);
  }

  std::vector<double> rows_of(const Table<double>& table, std::int64_t columns) {
    double* rows = row_buffer_.reserve(count_ * columns);
    constexpr bool whole_rows = detail::runs_on_host<Exec>;
    detail::launch_tasks("isoflow::gather_rows", exec_, whole_rows ? count_ : count_ * columns,
                         GatherRows{table.readonly(), columns, whole_rows, rows});
    return detail::download(exec_, rows, count_ * columns);
  }

  detail::Job<double> job_for(std::int64_t outputs) {
    detail::Job<double> job;
    job.members = count_;
    job.initial = values_.readonly();
    job.parameters = values_.from_column(variables_).readonly();
    job.final = final_;
    // Members finish at different moments, so the stores of neighbours cannot be joined; those of
    // one member are, if its values lie together.
    job.samples = {row_buffer_.reserve(count_ * outputs * variables_), outputs * variables_};
    job.cancellation = cancellation_;
    job.records = records_;
    return job;
  }

  detail::Counters integrate(std::size_t method, const detail::DeviceMethod<Exec>& plan,
                             const detail::Job<double>& job) {
    return plan.run(job, [&](const detail::Job<double>& complete) {
      const Stopwatch watch;
      modules_[method]->integrate(detail::crew_of(host_), experiment_.system.object.get(),
                                  complete);
      seconds_ = watch.seconds();
      throw_if_cancelled(cancellation_);
    });
  }

  void spread(const MethodSpec& spec, const detail::Rows& rows, const Table<double>& samples) {
    const auto launch = [&](const auto& kernel) {
      detail::launch_tasks("isoflow::spread_rows", exec_, kernel.tasks(), kernel);
    };
    if (spec.single_precision) {
      launch(SpreadRows<float>{rows, count_, samples});
    } else {
      launch(SpreadRows<double>{rows, count_, samples});
    }
  }

  detail::Counters sample(std::size_t method, const Table<double>& samples) {
    detail::Job<double> job = job_for(rows_ - 1);
    detail::Counters counters{};
    do {
      events_.reserve(counters.events + counters.events / 4);
      job.events = events_.log();
      counters = integrate(method, methods_[method], job);
    } while (counters.events > job.events.capacity && method < experiment_.methods.size());
    spread(experiment_.integration(method), job.samples, samples);
    detail::launch_tasks("isoflow::final_states", exec_, count_,
                         SampleFinalStates{records_, final_.readonly(), variables_,
                                           samples.from_column(job.samples.length), final_times_});
    return counters;
  }

  void measure(MeasureJob::Task task, std::size_t method, const Table<double>& states,
               const Table<double>& derived = {}) {
    const MeasureJob job{task,
                         count_,
                         rows_,
                         experiment_.time.start,
                         times_.data(),
                         task == MeasureJob::Task::quantities ? final_times_ : nullptr,
                         values_.readonly(),
                         values_.from_column(variables_).readonly(),
                         anchors_,
                         states,
                         derived,
                         cancellation_};
    modules_[method]->measure(detail::crew_of(host_), experiment_.system.object.get(), job);
    throw_if_cancelled(cancellation_);
  }

  MethodChunk run_method(std::size_t method) {
    const Table<double> samples = sample_buffer_.table(count_, std::int64_t{rows_} * variables_);
    const detail::Counters counters = sample(method, samples);
    MethodChunk result;
    result.seconds = seconds_;
    result.totals = totals(counters);
    result.events = events_.sorted_rows(counters.events,
                                        experiment_.methods[method].plan.schedule.direction.wide);
    for (std::size_t at = 0; at < result.events.size(); at += detail::event_header + variables_)
      result.events[at] += static_cast<double>(first_);
    if (experiment_.save.final)
      result.final = detail::download(exec_, final_.data, count_ * variables_);
    if (experiment_.save.members) result.records = detail::download(exec_, records_, count_);
    if (experiment_.save.trajectories)
      result.trajectories = rows_of(samples, std::int64_t{rows_ - 1} * variables_);

    std::vector<Quantities> groups = {{samples, variables_}};
    if (derived_count_ > 0) {
      groups.push_back(
          {derived_buffer_.table(count_, std::int64_t{rows_} * derived_count_), derived_count_});
      measure(MeasureJob::Task::quantities, method, samples, groups.back().table);
    }
    if (experiment_.has_reference()) {
      groups.push_back({error_buffer_.table(count_, rows_), 1});
      detail::launch_tasks("isoflow::errors", exec_, count_ * rows_,
                           MeasureErrors{samples.readonly(), reference_.readonly(), variables_,
                                         count_, groups.back().table});
    }
    summarise(method, groups, result);
    return result;
  }

  std::vector<std::int64_t> totals(const detail::Counters& counters) {
    std::vector<std::int64_t> sums(total_slots);
    const std::int64_t tasks = (count_ + 63) / 64;
    Kokkos::parallel_reduce(
        "isoflow::totals",
        Kokkos::RangePolicy<Exec, Kokkos::IndexType<std::int64_t>>(exec_, 0, tasks),
        AddTotals{records_, count_, tasks},
        Kokkos::View<std::int64_t*, Kokkos::HostSpace, Kokkos::MemoryUnmanaged>(sums.data(),
                                                                                sums.size()));
    detail::finish_launch("isoflow::totals", exec_);
    const detail::Doubts& doubts = counters.doubts;
    for (const auto count : {counters.slots, doubts.unresolved, doubts.undefined})
      sums.push_back(static_cast<std::int64_t>(count));
    sums.insert(sums.end(), std::begin(doubts.released), std::end(doubts.released));
    return sums;
  }

  // Columns of `count` quantities for each row.
  struct Quantities {
    Table<double> table;
    int count;
  };

  void summarise(std::size_t method, const std::vector<Quantities>& groups, MethodChunk& result) {
    const std::size_t quantities = experiment_.quantities.size();
    result.moments.resize(rows_ * quantities);
    std::vector<const double*> finals;
    for (const auto& [table, count] : groups) {
      const std::vector<Moments> moments =
          reducer_(table.readonly(), count_, std::int64_t{rows_} * count, layout_.leaf);
      for (std::size_t row = 0; row < static_cast<std::size_t>(rows_); ++row)
        std::copy_n(&moments[row * count], count,
                    &result.moments[row * quantities + finals.size()]);
      for (int i = 0; i < count; ++i)
        finals.push_back(&table(0, std::int64_t{rows_ - 1} * count + i));
    }
    if (layout_.exact_quantiles) result.values.resize(quantities * count_);
    for (std::size_t q = 0; q < quantities; ++q) {
      if (layout_.exact_quantiles) {
        detail::copy_to_host(exec_, finals[q], count_, &result.values[q * count_]);
      } else {
        // The whole ensemble's sketch will be at least as coarse as any chunk's.
        std::uint64_t& shift = shifts_[method][q];
        shift = result.sketches
                    .emplace_back(sort_on_device(finals[q], count_, shift), shift,
                                  layout_.sketch_buckets)
                    .shift();
      }
    }
    pick_mapped(method, finals, result);
  }

  void pick_mapped(std::size_t method, const std::vector<const double*>& finals,
                   MethodChunk& result) const {
    const auto& members = layout_.map.members;
    const auto begin = std::lower_bound(members.begin(), members.end(), first_);
    const auto end = std::lower_bound(begin, members.end(), first_ + count_);
    const auto shown = layout_.shown_methods.begin();
    if (begin == end ||
        std::count(shown, shown + layout_.mapped_methods, static_cast<int>(method)) == 0)
      return;
    const std::size_t width = layout_.shown_quantities.size();
    result.mapped.resize((end - begin) * width);
    for (std::size_t q = 0; q < width; ++q) {
      const std::vector<double> column =
          detail::download(exec_, finals[layout_.shown_quantities[q]], count_);
      for (auto member = begin; member != end; ++member)
        result.mapped[(member - begin) * width + q] = column[*member - first_];
    }
  }

  Exec exec_;
  Kokkos::DefaultHostExecutionSpace host_;
  const Cancellation* cancellation_;
  const Experiment& experiment_;
  const Layout& layout_;
  Modules modules_;
  int variables_;
  int rows_;
  int derived_count_;
  DeviceArray<ValueRule> rules_;
  DeviceArray<Instruction> instructions_;
  DeviceArray<double> numbers_;
  DeviceArray<double> times_;
  std::vector<detail::DeviceMethod<Exec>> methods_;
  detail::DeviceEventLog<Exec> events_;
  detail::MomentReducer<Exec> reducer_;
  std::vector<std::vector<std::uint64_t>> shifts_;

  Buffer<double> value_buffer_{"values"}, final_buffer_{"final"}, time_buffer_{"final_times"},
      anchor_buffer_{"anchors"}, sample_buffer_{"samples"}, reference_buffer_{"reference"},
      derived_buffer_{"derived"}, error_buffer_{"errors"}, row_buffer_{"rows"};
  Buffer<MemberRecord> record_buffer_{"records"};

  // The chunk in hand.
  std::int64_t first_ = 0;
  std::int64_t count_ = 0;
  Table<double> values_, final_, anchors_, reference_;
  MemberRecord* records_ = nullptr;
  double* final_times_ = nullptr;
  double seconds_ = 0;
};

Engine::Engine(const Experiment& experiment, const Layout& layout, Modules modules,
               const Context& context)
    : device_(context.device) {
  device_.execute([&] {
    state_ =
        std::make_unique<OnDevice>(experiment, layout, std::move(modules), context.cancellation);
  });
}

Engine::~Engine() {
  device_.execute([&] { state_.reset(); });
}

Chunk Engine::run(std::int64_t first, std::int64_t count) {
  Chunk chunk;
  device_.execute([&] { chunk = state_->run(first, count); });
  return chunk;
}

Trace Engine::trace(int method, std::int64_t members, const Time& time) {
  Trace trace;
  device_.execute([&] { trace = state_->trace(method, members, time); });
  return trace;
}

}  // namespace isoflow::host
