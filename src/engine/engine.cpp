#include "engine/engine.hpp"

#include <isoflow/detail/device_method.hpp>
#include <isoflow/kernels/module.hpp>

#include "engine/buffer.hpp"
#include "engine/chunk_kernels.hpp"
#include "engine/event_drain.hpp"
#include "engine/reduction.hpp"
#include "support/log.hpp"

namespace isoflow::host {

using detail::MeasureJob;

class Engine::OnDevice {
 public:
  OnDevice(const Experiment& experiment, const Layout& layout, Modules modules,
           const Context& context)
      : cancellation_(context.cancellation),
        most_threads_(context.threads),
        experiment_(experiment),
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
        reduction_(exec_, experiment, layout, chunk_, tables_, row_buffer_) {
    std::vector<double> times = experiment.time.outputs;
    times.push_back(experiment.time.end);
    times_ = detail::upload(exec_, "times", times);
    for (std::size_t i = 0; i < experiment.integrations(); ++i)
      methods_.emplace_back(exec_, experiment.integration(i).plan);
    const Ensemble& ensemble = experiment.ensemble;
    const SystemModel& system = experiment.system;
    directions_ = detail::upload(exec_, "sobol_directions", ensemble.directions);
    timers_ = detail::upload(exec_, "timers", ensemble.timers);
    timer_times_ = detail::upload(exec_, "timer_times", ensemble.timer_times);
    tables_ = detail::upload(exec_, "tables", table_data(system, false));
    single_tables_ = detail::upload(exec_, "tables", table_data(system, true));
    KokkosSession::unpin_threads_if_fewer(static_cast<int>(crew().size));
  }

  Chunk run(std::int64_t first, std::int64_t count, const std::vector<std::int64_t>& listed,
            const std::optional<fs::path>& spill_folder) {
    draw(first, count, listed);
    Chunk chunk{first, count, {}, {}, {}};
    if (experiment_.save.initial) {
      chunk.initial = rows_of(chunk_.values, variables_);
      chunk.parameters = rows_of(chunk_.values.from_column(variables_),
                                 experiment_.ensemble.own_columns - variables_);
    }
    anchors_ = anchor_buffer_.table(count, experiment_.system.probe.invariants());
    if (experiment_.system.probe.invariants() > 0 && experiment_.wants_statistics)
      measure(MeasureJob::Task::anchors, 0, {});
    if (experiment_.has_reference())
      reference_ = reference_buffer_.table(count, std::int64_t{rows_} * variables_);
    if (experiment_.exact_reference) measure(MeasureJob::Task::exact, 0, reference_);
    if (experiment_.reference) sample(experiment_.methods.size(), reference_, nullptr);
    const bool logs = spill_folder && experiment_.system.logs_events();
    std::vector<EventStore> stores = EventStore::for_chunk(experiment_, spill_folder.value_or(""));
    for (std::size_t method = 0; method < experiment_.methods.size(); ++method) {
      chunk.methods.push_back(run_method(method, logs ? &stores[method] : nullptr));
      chunk.methods.back().events = std::move(stores[method]);
    }
    return chunk;
  }

  Trace trace(int method, const std::vector<std::int64_t>& listed, const Time& time) {
    const auto members = static_cast<std::int64_t>(listed.size());
    const MethodSpec& spec = experiment_.methods[method];
    const auto plan = plan_for(experiment_, spec, time, true);
    const auto outputs = static_cast<std::int64_t>(time.outputs.size());
    draw(0, members, listed);
    const auto steps = detail::upload(exec_, "step_sizes",
                                      std::vector<double>(members * outputs, detail::not_a_number));
    detail::Job<double> job = job_for(spec, outputs);
    job.step_sizes = {steps.data(), outputs, 1};
    integrate(method, detail::DeviceMethod<Exec>(exec_, plan), job);
    const Table<double> samples = sample_buffer_.table(members, job.samples.length);
    spread(spec, job.samples, samples);
    return {rows_of(samples, job.samples.length),
            detail::download(exec_, steps.data(), steps.size())};
  }

 private:
  detail::Crew crew() const {
    detail::Crew all = detail::crew_of(host_);
    if (most_threads_ > 0) all.size = std::min<std::int64_t>(all.size, most_threads_);
    return all;
  }

  void draw(std::int64_t first, std::int64_t count, const std::vector<std::int64_t>& listed) {
    chunk_.is_listed = !listed.empty();
    const Ensemble& ensemble = experiment_.ensemble;
    chunk_.first = first;
    chunk_.count = count;
    chunk_.values = value_buffer_.table(count, static_cast<std::int64_t>(ensemble.columns.size()));
    for (const ValueRule& rule : ensemble.rules) {
      if (rule.kind != ValueRule::Kind::file) continue;
      std::vector<double> column(count);
      for (std::int64_t i = 0; i < count; ++i)
        column[i] = ensemble.from_file(rule, chunk_.is_listed ? listed[i] : first + i);
      detail::copy_to_device(exec_, column.data(), count, &chunk_.values(0, rule.column));
    }
    const auto members = detail::upload(exec_, "members", listed);
    const DrawProgram program{rules_.data(),        static_cast<int>(rules_.size()),
                              instructions_.data(), numbers_.data(),
                              ensemble.seed,        directions_.data()};
    detail::launch_tasks("isoflow::draw", exec_, count,
                         DrawMembers{program, first, chunk_.is_listed ? members.data() : nullptr,
                                     chunk_.values, row_buffer_.table(count, ensemble.slots)});
    chunk_.final = {final_buffer_.reserve(count * variables_), variables_, 1};
    chunk_.records = record_buffer_.reserve(count);
    chunk_.final_times = time_buffer_.reserve(2 * count);
    chunk_.tallies = tally_buffer_.table(count, experiment_.system.extras.tallies());
  }

  std::vector<double> rows_of(const Table<double>& table, std::int64_t columns) {
    double* rows = row_buffer_.reserve(chunk_.count * columns);
    constexpr bool whole_rows = detail::runs_on_host<Exec>;
    detail::launch_tasks("isoflow::gather_rows", exec_,
                         whole_rows ? chunk_.count : chunk_.count * columns,
                         GatherRows{table.readonly(), columns, whole_rows, rows});
    return detail::download(exec_, rows, chunk_.count * columns);
  }

  detail::Job<double> job_for(const MethodSpec& spec, std::int64_t outputs) {
    detail::Job<double> job;
    job.members = chunk_.count;
    job.initial = chunk_.values.readonly();
    job.parameters = chunk_.values.from_column(variables_).readonly();
    job.final = chunk_.final;
    // Members finish at different moments, so the stores of neighbours cannot be joined; those of
    // one member are, if its values lie together.
    job.samples = {row_buffer_.reserve(chunk_.count * outputs * variables_), outputs * variables_};
    job.cancellation = cancellation_;
    job.records = chunk_.records;
    const Ensemble& ensemble = experiment_.ensemble;
    if (ensemble.clock_column >= 0)
      job.clock = {chunk_.values.from_column(ensemble.clock_column).readonly(), timers_.data(),
                   timer_times_.data()};
    job.hidden_starts = chunk_.values.from_column(ensemble.tangent_column).readonly();
    job.tallies = chunk_.tallies;
    const int origins = experiment_.system.extras.acts ? experiment_.system.probe.invariants() : 0;
    job.origins = origins_ = origin_buffer_.table(chunk_.count, (outputs + 1) * origins);
    job.tables = (spec.single_precision ? single_tables_ : tables_).data();
    return job;
  }

  detail::Counters integrate(std::size_t method, const detail::DeviceMethod<Exec>& plan,
                             const detail::Job<double>& job) {
    return plan.run(job, [&](const detail::Job<double>& complete) {
      const Stopwatch watch;
      modules_[method]->integrate(crew(), experiment_.system.object.get(), complete);
      seconds_ = watch.seconds();
      throw_if_cancelled(cancellation_);
    });
  }

  void spread(const MethodSpec& spec, const detail::Rows& rows, const Table<double>& samples) {
    const auto launch = [&](const auto& kernel) {
      detail::launch_tasks("isoflow::spread_rows", exec_, kernel.tasks(), kernel);
    };
    if (spec.single_precision) {
      launch(SpreadRows<float>{rows, chunk_.count, samples});
    } else {
      launch(SpreadRows<double>{rows, chunk_.count, samples});
    }
  }

  bool needs_columns(std::size_t method) const {
    return experiment_.wants_statistics || experiment_.integration(method).single_precision;
  }

  detail::Counters sample(std::size_t method, const Table<double>& samples, EventStore* events) {
    detail::Job<double> job = job_for(experiment_.integration(method), rows_ - 1);
    detail::Counters counters{};
    const auto integrate_into = [&](const detail::EventLog& log) {
      job.events = log;
      counters = integrate(method, methods_[method], job);
    };
    events == nullptr ? integrate_into({}) : events_.fill(*events, chunk_.first, integrate_into);
    written_ = job.samples;
    if (!needs_columns(method)) return counters;
    spread(experiment_.integration(method), job.samples, samples);
    detail::launch_tasks("isoflow::final_states", exec_, chunk_.count,
                         SampleFinalStates{chunk_.records, chunk_.final.readonly(), variables_,
                                           samples.from_column(job.samples.length),
                                           chunk_.final_times, chunk_.final_times + chunk_.count});
    return counters;
  }

  void measure(MeasureJob::Task task, std::size_t method, const Table<double>& states,
               const Table<double>& derived = {}) {
    const MeasureJob job{
        task,
        chunk_.count,
        rows_,
        experiment_.time.start,
        times_.data(),
        task == MeasureJob::Task::quantities ? chunk_.final_times : nullptr,
        chunk_.values.readonly(),
        chunk_.values.from_column(variables_).readonly(),
        anchors_,
        states,
        derived,
        cancellation_,
        experiment_.ensemble.own_spans
            ? chunk_.values.from_column(experiment_.ensemble.clock_column).readonly()
            : Table<const double>{},
        experiment_.outputs_are_fractions,
        origins_.readonly(),
        tables_.data()};
    modules_[method]->measure(crew(), experiment_.system.object.get(), job);
    throw_if_cancelled(cancellation_);
  }

  MethodChunk run_method(std::size_t method, EventStore* events) {
    const Table<double> samples =
        sample_buffer_.table(chunk_.count, std::int64_t{rows_} * variables_);
    const detail::Counters counters = sample(method, samples, events);
    MethodChunk result;
    result.seconds = seconds_;
    result.totals = reduction_.totals(counters);
    if (experiment_.save.final)
      result.final = detail::download(exec_, chunk_.final.data, chunk_.count * variables_);
    if (experiment_.save.members)
      result.records = detail::download(exec_, chunk_.records, chunk_.count);
    if (experiment_.save.trajectories)
      result.trajectories =
          experiment_.methods[method].single_precision
              ? rows_of(samples, written_.length)
              : detail::download(exec_, written_.of<double>(0), chunk_.count * written_.length);
    reduction_.count_events(result);
    if (experiment_.save.events) result.sensitivities = reduction_.sensitivities();
    if (!experiment_.wants_statistics) return result;

    std::vector<Quantities> groups = {{samples, variables_}};
    if (derived_count_ > 0) {
      groups.push_back({derived_buffer_.table(chunk_.count, std::int64_t{rows_} * derived_count_),
                        derived_count_});
      measure(MeasureJob::Task::quantities, method, samples, groups.back().table);
    }
    if (experiment_.has_reference()) {
      groups.push_back({error_buffer_.table(chunk_.count, rows_), 1});
      detail::launch_tasks("isoflow::errors", exec_, chunk_.count * rows_,
                           MeasureErrors{samples.readonly(), reference_.readonly(), variables_,
                                         chunk_.count, groups.back().table});
    }
    reduction_.summarise(method, groups, result);
    return result;
  }

  Exec exec_;
  Kokkos::DefaultHostExecutionSpace host_;
  const Cancellation* cancellation_;
  int most_threads_;
  const Experiment& experiment_;
  Modules modules_;
  int variables_;
  int rows_;
  int derived_count_;
  DeviceArray<ValueRule> rules_;
  DeviceArray<Instruction> instructions_;
  DeviceArray<double> numbers_;
  DeviceArray<double> times_;
  DeviceArray<std::uint64_t> directions_;
  DeviceArray<detail::Timer> timers_;
  DeviceArray<double> timer_times_, tables_, single_tables_;
  std::vector<detail::DeviceMethod<Exec>> methods_;
  EventDrain events_;

  Buffer<double> value_buffer_{"values"}, final_buffer_{"final"}, time_buffer_{"final_times"},
      anchor_buffer_{"anchors"}, sample_buffer_{"samples"}, reference_buffer_{"reference"},
      derived_buffer_{"derived"}, error_buffer_{"errors"}, row_buffer_{"rows"},
      tally_buffer_{"tallies"}, origin_buffer_{"origins"};
  Buffer<MemberRecord> record_buffer_{"records"};

  ChunkOnDevice chunk_;
  Table<double> anchors_, reference_, origins_;
  detail::Rows written_;
  double seconds_ = 0;
  Reduction reduction_;
};

Engine::Engine(const Experiment& experiment, const Layout& layout, Modules modules,
               const Context& context)
    : device_(context.device) {
  device_.execute([&] {
    state_ = std::make_unique<OnDevice>(experiment, layout, std::move(modules), context);
  });
}

Engine::~Engine() {
  device_.execute([&] { state_.reset(); });
}

Chunk Engine::run(std::int64_t first, std::int64_t count, const std::function<void()>& meanwhile) {
  Chunk chunk;
  device_.execute([&] { chunk = state_->run(first, count, {}, spill_folder_); }, meanwhile);
  return chunk;
}

Chunk Engine::run(const std::vector<std::int64_t>& members) {
  Chunk chunk;
  device_.execute([&] {
    chunk = state_->run(0, static_cast<std::int64_t>(members.size()), members, spill_folder_);
  });
  return chunk;
}

Trace Engine::trace(int method, const std::vector<std::int64_t>& members, const Time& time) {
  Trace trace;
  device_.execute([&] { trace = state_->trace(method, members, time); });
  return trace;
}

}  // namespace isoflow::host
