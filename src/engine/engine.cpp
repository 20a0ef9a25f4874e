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
           const Context& context)
      : cancellation_(context.cancellation),
        most_threads_(context.threads),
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
                std::vector<std::uint64_t>(experiment.final_quantities.size())) {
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
    const Tape tape = make_tape(system.typed.graph, system.typed.summaries);
    summary_instructions_ = detail::upload(exec_, "summary_instructions", tape.instructions);
    summary_results_ = detail::upload(exec_, "summary_results", tape.results);
    summary_slots_ = tape.slots;
    if (!system.events.empty()) events_.reserve((32U << 20U) / events_.row_bytes());
  }

  Chunk run(std::int64_t first, std::int64_t count, const std::vector<std::int64_t>& listed) {
    draw(first, count, listed);
    Chunk chunk{first, count, {}, {}, {}};
    if (experiment_.save.initial) {
      chunk.initial = rows_of(values_, variables_);
      chunk.parameters =
          rows_of(values_.from_column(variables_), experiment_.ensemble.own_columns - variables_);
    }
    anchors_ = anchor_buffer_.table(count, experiment_.system.probe.invariants());
    if (experiment_.system.probe.invariants() > 0 && experiment_.wants_statistics)
      measure(MeasureJob::Task::anchors, 0, {});
    if (experiment_.has_reference())
      reference_ = reference_buffer_.table(count, std::int64_t{rows_} * variables_);
    if (experiment_.exact_reference) measure(MeasureJob::Task::exact, 0, reference_);
    if (experiment_.reference) sample(experiment_.methods.size(), reference_);
    for (std::size_t method = 0; method < experiment_.methods.size(); ++method)
      chunk.methods.push_back(run_method(method));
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
    is_listed_ = !listed.empty();
    const Ensemble& ensemble = experiment_.ensemble;
    first_ = first;
    count_ = count;
    values_ = value_buffer_.table(count, static_cast<std::int64_t>(ensemble.columns.size()));
    for (const ValueRule& rule : ensemble.rules) {
      if (rule.kind != ValueRule::Kind::file) continue;
      std::vector<double> column(count);
      for (std::int64_t i = 0; i < count; ++i)
        column[i] = ensemble.from_file(rule, is_listed_ ? listed[i] : first + i);
      detail::copy_to_device(exec_, column.data(), count, &values_(0, rule.column));
    }
    const auto members = detail::upload(exec_, "members", listed);
    const DrawProgram program{rules_.data(),        static_cast<int>(rules_.size()),
                              instructions_.data(), numbers_.data(),
                              ensemble.seed,        directions_.data()};
    detail::launch_tasks("isoflow::draw", exec_, count,
                         DrawMembers{program, first, is_listed_ ? members.data() : nullptr, values_,
                                     row_buffer_.table(count, ensemble.slots)});
    final_ = {final_buffer_.reserve(count * variables_), variables_, 1};
    records_ = record_buffer_.reserve(count);
    final_times_ = time_buffer_.reserve(2 * count);
    tallies_ = tally_buffer_.table(count, experiment_.system.extras.tallies());
  }

  std::vector<double> rows_of(const Table<double>& table, std::int64_t columns) {
    double* rows = row_buffer_.reserve(count_ * columns);
    constexpr bool whole_rows = detail::runs_on_host<Exec>;
    detail::launch_tasks("isoflow::gather_rows", exec_, whole_rows ? count_ : count_ * columns,
                         GatherRows{table.readonly(), columns, whole_rows, rows});
    return detail::download(exec_, rows, count_ * columns);
  }

  detail::Job<double> job_for(const MethodSpec& spec, std::int64_t outputs) {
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
    const Ensemble& ensemble = experiment_.ensemble;
    if (ensemble.clock_column >= 0)
      job.clock = {values_.from_column(ensemble.clock_column).readonly(), timers_.data(),
                   timer_times_.data()};
    job.hidden_starts = values_.from_column(ensemble.tangent_column).readonly();
    job.tallies = tallies_;
    const int origins = experiment_.system.extras.acts ? experiment_.system.probe.invariants() : 0;
    job.origins = origins_ = origin_buffer_.table(count_, (outputs + 1) * origins);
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
      launch(SpreadRows<float>{rows, count_, samples});
    } else {
      launch(SpreadRows<double>{rows, count_, samples});
    }
  }

  bool needs_columns(std::size_t method) const {
    return experiment_.wants_statistics || experiment_.integration(method).single_precision;
  }

  detail::Counters sample(std::size_t method, const Table<double>& samples) {
    detail::Job<double> job = job_for(experiment_.integration(method), rows_ - 1);
    detail::Counters counters{};
    do {
      events_.reserve(counters.events + counters.events / 4);
      job.events = events_.log();
      counters = integrate(method, methods_[method], job);
    } while (counters.events > job.events.capacity && method < experiment_.methods.size());
    written_ = job.samples;
    if (!needs_columns(method)) return counters;
    spread(experiment_.integration(method), job.samples, samples);
    detail::launch_tasks("isoflow::final_states", exec_, count_,
                         SampleFinalStates{records_, final_.readonly(), variables_,
                                           samples.from_column(job.samples.length), final_times_,
                                           final_times_ + count_});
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
                         cancellation_,
                         experiment_.ensemble.own_spans
                             ? values_.from_column(experiment_.ensemble.clock_column).readonly()
                             : Table<const double>{},
                         experiment_.outputs_are_fractions,
                         origins_.readonly(),
                         tables_.data()};
    modules_[method]->measure(crew(), experiment_.system.object.get(), job);
    throw_if_cancelled(cancellation_);
  }

  MethodChunk run_method(std::size_t method) {
    const Table<double> samples = sample_buffer_.table(count_, std::int64_t{rows_} * variables_);
    const detail::Counters counters = sample(method, samples);
    MethodChunk result;
    result.seconds = seconds_;
    result.totals = totals(counters);
    result.events = events_.sorted_rows(counters.events);
    for (std::size_t at = 0; at < result.events.size(); at += detail::event_header + variables_)
      result.events[at] += static_cast<double>(first_);
    if (experiment_.save.final)
      result.final = detail::download(exec_, final_.data, count_ * variables_);
    if (experiment_.save.members) result.records = detail::download(exec_, records_, count_);
    if (experiment_.save.trajectories)
      result.trajectories =
          experiment_.methods[method].single_precision
              ? rows_of(samples, written_.length)
              : detail::download(exec_, written_.of<double>(0), count_ * written_.length);
    count_events(result);
    if (experiment_.save.events) result.sensitivities = sensitivities();
    if (!experiment_.wants_statistics) return result;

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
    sums.push_back(static_cast<std::int64_t>(doubts.stiff));
    return sums;
  }

  void count_events(MethodChunk& result) const {
    const SystemModel& system = experiment_.system;
    const auto add_up = [&](int column, std::int64_t& comings, std::int64_t& members) {
      for (const double count : detail::download(exec_, &tallies_(0, column), count_)) {
        if (count > 0) comings += static_cast<std::int64_t>(count), ++members;
      }
    };
    std::vector<std::int64_t>& counts = result.event_counts;
    counts.resize(2 * system.events.size());
    for (int i = 0; i < system.extras.counted; ++i) {
      const int number = system.typed.events[i].deeds.number;
      add_up(system.extras.count_at() + i, counts[2 * number], counts[2 * number + 1]);
    }
    std::int64_t flags = 0;
    if (system.extras.peaks > 0)
      add_up(system.extras.unresolved_at(), flags, result.totals[total_unresolved]);
  }

  // `members` count from the chunk's first; null means all.
  std::vector<double> cells_of(const std::vector<Column>& columns,
                               const std::vector<std::int64_t>* members = nullptr) {
    const auto width = static_cast<std::int64_t>(columns.size());
    const std::int64_t cells =
        width * (members == nullptr ? count_ : static_cast<std::int64_t>(members->size()));
    if (cells == 0) return {};
    const auto sources = detail::upload(exec_, "columns", columns);
    const auto rows = detail::upload(exec_, "members",
                                     members == nullptr ? std::vector<std::int64_t>{} : *members);
    double* target = row_buffer_.reserve(cells);
    detail::launch_tasks(
        "isoflow::pick_cells", exec_, cells,
        PickCells{sources.data(), width, members == nullptr ? nullptr : rows.data(), target});
    return detail::download(exec_, target, cells);
  }

  // members × variables × names; NaN for those that failed.
  std::vector<double> sensitivities() {
    const detail::Extras& extras = experiment_.system.extras;
    if (extras.sensitivities == 0) return {};
    std::vector<Column> columns;
    for (int i = 0; i < variables_; ++i) {
      for (int which = extras.indicators; which < extras.tangents(); ++which)
        columns.push_back({&tallies_(0, extras.tangent_at(which) + i)});
    }
    std::vector<double> rows = cells_of(columns);
    double* row = rows.data();
    for (const MemberRecord& record : detail::download(exec_, records_, count_)) {
      if (failed(record.status)) std::fill_n(row, columns.size(), detail::not_a_number);
      row += columns.size();
    }
    return rows;
  }

  Table<double> evaluate_summaries() {
    const auto results = static_cast<int>(summary_results_.size());
    const Table<double> summaries = summary_buffer_.table(count_, results);
    detail::launch_tasks(
        "isoflow::summaries", exec_, count_,
        EvaluateSummaries{summary_instructions_.data(),
                          static_cast<int>(summary_instructions_.size()), summary_results_.data(),
                          results, tables_.data(), records_, final_.readonly(), values_.readonly(),
                          tallies_.readonly(), variables_, experiment_.system.typed.tally_input(0),
                          row_buffer_.table(count_, summary_slots_), summaries});
    return summaries;
  }

  // Columns of `count` quantities for each row.
  struct Quantities {
    Table<double> table;
    int count;
  };

  void summarise(std::size_t method, const std::vector<Quantities>& groups, MethodChunk& result) {
    const std::size_t quantities = experiment_.quantities.size();
    result.moments.resize(rows_ * quantities);
    std::vector<Column> finals;
    std::vector<std::int64_t> row_strides;
    for (const auto& [table, count] : groups) {
      const std::vector<Moments> moments =
          reducer_(table.readonly(), count_, std::int64_t{rows_} * count, layout_.leaf);
      for (std::size_t row = 0; row < static_cast<std::size_t>(rows_); ++row)
        std::copy_n(&moments[row * count], count,
                    &result.moments[row * quantities + finals.size()]);
      for (int i = 0; i < count; ++i) {
        finals.push_back({&table(0, std::int64_t{rows_ - 1} * count + i)});
        row_strides.push_back(count * table.column_stride);
      }
    }
    if (const auto count = static_cast<std::int64_t>(summary_results_.size()); count > 0) {
      const Table<double> table = evaluate_summaries();
      for (const Moments& moments : reducer_(table.readonly(), count_, count, layout_.leaf))
        result.moments.push_back(moments);
      for (int i = 0; i < count; ++i) finals.push_back({&table(0, i)});
    }
    if (experiment_.save.quantities) {
      std::vector<Column> saved;
      for (const int q : experiment_.saved_quantities()) saved.push_back(finals[q]);
      result.quantities = cells_of(saved);
    }
    if (layout_.exact_quantiles) result.values.resize(finals.size() * count_);
    for (std::size_t q = 0; q < finals.size(); ++q) {
      if (layout_.exact_quantiles) {
        detail::copy_to_host(exec_, finals[q].data, count_, &result.values[q * count_]);
      } else {
        // The whole ensemble's sketch will be at least as coarse as any chunk's.
        std::uint64_t& shift = shifts_[method][q];
        shift = result.sketches
                    .emplace_back(sort_on_device(finals[q].data, count_, shift), shift,
                                  layout_.sketch_buckets)
                    .shift();
      }
    }
    if (layout_.place_of_method(method) >= 0) result.picked = pick(finals, row_strides);
  }

  std::vector<double> pick(const std::vector<Column>& finals,
                           const std::vector<std::int64_t>& row_strides) {
    std::vector<Column> columns = {{final_times_ + count_}};
    for (const int q : layout_.shown_quantities) columns.push_back(finals[q]);
    for (const int q : layout_.banded_quantities) {
      for (const std::size_t row : layout_.band_rows)
        columns.push_back(
            {finals[q].data - (rows_ - 1 - static_cast<std::int64_t>(row)) * row_strides[q]});
    }
    if (layout_.axis_column >= 0) columns.push_back({&values_(0, layout_.axis_column)});
    if (is_listed_) return cells_of(columns);
    std::vector<std::int64_t> members(
        layout_.picks.begin() + layout_.picks_before(first_),
        layout_.picks.begin() + layout_.picks_before(first_ + count_));
    for (std::int64_t& member : members) member -= first_;
    return cells_of(columns, &members);
  }

  Exec exec_;
  Kokkos::DefaultHostExecutionSpace host_;
  const Cancellation* cancellation_;
  int most_threads_;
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
  DeviceArray<std::uint64_t> directions_;
  DeviceArray<detail::Timer> timers_;
  DeviceArray<double> timer_times_, tables_, single_tables_;
  DeviceArray<Instruction> summary_instructions_;
  DeviceArray<int> summary_results_;
  int summary_slots_ = 0;
  std::vector<detail::DeviceMethod<Exec>> methods_;
  detail::DeviceEventLog<Exec> events_;
  detail::MomentReducer<Exec> reducer_;
  std::vector<std::vector<std::uint64_t>> shifts_;

  Buffer<double> value_buffer_{"values"}, final_buffer_{"final"}, time_buffer_{"final_times"},
      anchor_buffer_{"anchors"}, sample_buffer_{"samples"}, reference_buffer_{"reference"},
      derived_buffer_{"derived"}, error_buffer_{"errors"}, row_buffer_{"rows"},
      tally_buffer_{"tallies"}, origin_buffer_{"origins"}, summary_buffer_{"summaries"};
  Buffer<MemberRecord> record_buffer_{"records"};

  // The chunk in hand.
  std::int64_t first_ = 0;
  std::int64_t count_ = 0;
  Table<double> values_, final_, anchors_, reference_, tallies_, origins_;
  detail::Rows written_;
  bool is_listed_ = false;
  MemberRecord* records_ = nullptr;
  double* final_times_ = nullptr;  // and then the statuses
  double seconds_ = 0;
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
  device_.execute([&] { chunk = state_->run(first, count, {}); }, meanwhile);
  return chunk;
}

Chunk Engine::run(const std::vector<std::int64_t>& members) {
  Chunk chunk;
  device_.execute(
      [&] { chunk = state_->run(0, static_cast<std::int64_t>(members.size()), members); });
  return chunk;
}

Trace Engine::trace(int method, const std::vector<std::int64_t>& members, const Time& time) {
  Trace trace;
  device_.execute([&] { trace = state_->trace(method, members, time); });
  return trace;
}

}  // namespace isoflow::host
